"""DICOM images: one file, its frames, or the files of a series."""
