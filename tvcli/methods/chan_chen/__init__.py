"""Chan and Chen: multilevel relaxation, and the methods that they compare it with."""
