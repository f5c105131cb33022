"""Simulation: random numbers → paths → limit processes → extremes → estimates.

Importing this package, `jobs`, `grid` or `budget` does not import JAX, so that a request can be
planned and refused first.
"""
