"""ℓ¹ trend filtering of signals."""
