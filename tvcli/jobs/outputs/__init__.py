"""What a job writes and says besides its main output."""
