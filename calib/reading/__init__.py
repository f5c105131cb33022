"""From a file, a pipe or an array to one clean series. No JAX."""
