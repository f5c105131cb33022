"""Draws of a limit process that serve its tails: principal components, tilts and shifts."""
