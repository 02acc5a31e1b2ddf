"""Vogel, chapter 8: methods for the smoothed model."""
