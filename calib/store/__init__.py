"""Tables of limits: the HDF5 format, interpolation and export. No JAX."""
