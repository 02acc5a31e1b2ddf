"""FITS, plain, gzipped or tile-compressed."""
