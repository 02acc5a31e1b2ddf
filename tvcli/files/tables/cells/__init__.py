"""Cells as they were typed, and how numbers and dates are spelled in them."""
