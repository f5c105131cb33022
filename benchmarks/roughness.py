"""Why u2 with a running fit lies above its reference values.

    python benchmarks/roughness.py

The process is as rough as Brownian motion, so its maximum over a grid falls short of its supremum
by a multiple of √step. Plain NumPy takes the maximum of the same paths on three nested grids. The
coarsest is the reference's; the others carry the reference value towards the supremum.
"""

import numpy as np
import oracles
import references
from timing import heading, row

import calib

FINEST, PATHS = 15_360, 8000


def main():
    heading("fit", "reference, 960 steps", "3,840", "15,360", "extrapolated", "calib")
    for design, rows in references.limits("simulated"):
        if references.is_grid_maximum(design):
            generator, maxima = np.random.default_rng(0), []
            for _ in range(PATHS // 100):
                motion = generator.standard_normal((100, FINEST)).cumsum(axis=1) / FINEST**0.5
                grids = motion[:, 15::16], motion[:, 3::4], motion
                maxima.append(
                    [oracles.running_u2_maxima(m, 5, 0.3, design["detrend"]) for m in grids]
                )
            logs = np.log(np.hstack(maxima))
            (value,) = [r["value"] for r in rows if r["alpha"] == 0.05]
            near = np.abs(logs.mean(axis=0) - np.log(1.02 * value)) < 0.15
            gains = (logs - logs[0])[:, near]
            limit = 4 / 3 * gains[2]
            ours = calib.limit(**design, rtol=0.001, source="simulate")
            steps = [f"{value * np.exp(gain.mean()):.4f}" for gain in gains]
            error = value * limit.std() / near.sum() ** 0.5
            extrapolated = f"{value * np.exp(limit.mean()):.4f} ± {error:.4f}"
            row(design["detrend"], *steps, extrapolated, f"{ours.value:.4f} ± {ours.stderr:.4f}")


if __name__ == "__main__":
    main()
