"""False-alarm rates at a finite horizon, with Gaussian errors and κ = 0.3.

python benchmarks/finite.py
"""

import numpy as np
from timing import heading, row

import calib

RULES = [
    ("stationarity", "none"),
    ("stationarity", "running-mean"),
    ("unit-root", "none"),
    ("unit-root", "running-mean"),
]


def rates(horizon, bandwidth, **options):
    for detect, detrend in RULES:
        rule = {"horizon": horizon, "bandwidth": bandwidth, "kappa": 0.3, "detrend": detrend}
        yield f"{calib.study(detect, **rule, **options).signal_probability:.4f}"


def independent_rates(horizon, paths):
    """The finite-sample limits, on series that NumPy generates."""
    for detect, detrend in RULES:

        def series(generator, count, walk=detect == "stationarity"):
            noise = generator.standard_normal((count, horizon))
            return np.cumsum(noise, axis=1) if walk else noise

        rule = {"horizon": horizon, "zeta": 5, "kappa": 0.3, "detrend": detrend}
        process = "u1" if detect == "stationarity" else "u2"
        limit = calib.limit(process, finite=True, paths=4 * paths, **rule).value
        found = calib.study(detect, series=series, limit=limit, paths=paths, **rule)
        yield f"{found.signal_probability:.4f}"


if __name__ == "__main__":
    names = [", ".join(rule) for rule in RULES]
    heading("finite limit: N", "standard error", *names)
    for horizon, paths in (60, 100_000), (250, 50_000), (2000, 20_000):
        row(
            horizon,
            f"{(1.25 * 0.05 * 0.95 / paths) ** 0.5:.4f}",
            *independent_rates(horizon, paths),
        )
    heading("asymptotic limit: N", "h", *names)
    for horizon, bandwidth in (1000, 200), (250, 50), (250, 25), (250, 10), (250, 5), (60, 12):
        row(horizon, bandwidth, *rates(horizon, bandwidth, paths=100_000))
