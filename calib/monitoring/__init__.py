"""The rules on data: their statistics, and the series that users bring. No JAX."""
