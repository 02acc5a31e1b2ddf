"""Measuring the noise, and choosing the weights and λ from it."""
