"""What a command does with a file, and with many. It knows nothing of click or the terminal."""
