"""Why a maximum over a grid falls short of the supremum of u2 with a running fit.

    python benchmarks/roughness.py

The process is as rough as Brownian motion, so the shortfall is a multiple of √step. Plain NumPy
takes the maximum of the same paths on three nested grids, and extrapolates to no step at all.
"""

import numpy as np
import oracles
from timing import heading, row

import calib

FINEST, PATHS = 15_360, 8000


def main():
    heading("fit", "960 steps", "3,840", "15,360")
    for detrend in "running-mean", "running-linear":
        generator, maxima = np.random.default_rng(0), []
        for _ in range(PATHS // 100):
            motion = generator.standard_normal((100, FINEST)).cumsum(axis=1) / FINEST**0.5
            grids = motion[:, 15::16], motion[:, 3::4], motion
            maxima.append([oracles.running_u2_maxima(m, 5, 0.3, detrend) for m in grids])
        logs = np.log(np.hstack(maxima))
        # A sixteenth of the step leaves a quarter of the shortfall.
        suprema = logs[0] + 4 / 3 * (logs[2] - logs[0])
        limit = calib.limit("u2", zeta=5, kappa=0.3, detrend=detrend).value
        near = np.abs(logs.mean(axis=0) - np.log(limit)) < 0.15
        row(detrend, *(f"{gap:+.1%}" for gap in (logs - suprema)[:, near].mean(axis=1)))


if __name__ == "__main__":
    main()
