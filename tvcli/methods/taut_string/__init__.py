"""The exact solution of a signal at one λ."""
