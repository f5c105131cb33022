"""JAX functions that users write: frozen as they are now, told apart, and run on many paths."""
