"""HDF5, and the conventions on top of it: NeXus, dimension scales and CF."""
