"""TIFF, with the conventions of ImageJ, OME and GDAL."""
