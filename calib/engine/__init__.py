"""Simulation with JAX: random bits → paths → statistics → estimates. No files and no screen."""
