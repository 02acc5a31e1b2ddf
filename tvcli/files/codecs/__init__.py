"""A module for each image format, which the table in `images.formats` names."""
