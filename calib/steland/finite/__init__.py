"""A rule on simulated series."""
