"""The domain of the laws."""

RANGES = {"zeta": (1.0, 200.0), "kappa": (0.01, 1.0), "a": (-200.0, 20.0), "theta": (0.01, 0.99)}
"""The numbers of a design that may be arrays, and their ranges in a limit law."""

LONGEST_HORIZON = 10_000_000
LONGEST_SIMULATED = 10_000
MOST_VARIABLES = 100
FIRST_START = 4
"""A line through three points leaves residuals of one fixed shape, and so a constant statistic."""
