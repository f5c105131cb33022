"""Finite samples: simulated or supplied series, and the actual statistic on them."""
