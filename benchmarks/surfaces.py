"""A response surface of `df` from six horizons, against MacKinnon's (2010).

python benchmarks/surfaces.py [TABLE.h5]

Without a table, it builds one from tests/fixtures/version4.toml, which takes about a minute.
"""

import math
import sys
import tempfile
from pathlib import Path

import numpy as np

import calib

RECIPE = Path(__file__).parent.parent / "tests" / "fixtures" / "version4.toml"
MACKINNON = {
    0.01: (-3.43035, -6.5393, -16.786, -79.433),
    0.05: (-2.86154, -2.8903, -4.234, -40.040),
    0.1: (-2.56677, -1.5384, -2.809, 0),
}
"""With a constant: the coefficients of 1, 1/T, 1/T² and 1/T³, for T rows of the regression."""
HORIZONS = [*np.unique(np.geomspace(30, 10**5, 100).astype(int)).tolist(), math.inf]


def compare(table):
    for alpha, coefficients in MACKINNON.items():
        given = {"detrend": "mean", "alpha": alpha, "tables": table, "source": "table"}
        found = [calib.limit("df", horizon=n, **given) for n in HORIZONS]
        value, stderr = np.transpose([(one.value, one.stderr) for one in found])
        theirs = np.polynomial.Polynomial(coefficients)(1 / (np.array(HORIZONS) - 1))
        print(
            f"alpha {alpha}: largest difference {np.abs(value / theirs - 1).max():.2%}, or "
            f"{np.abs((value - theirs) / stderr).max():.1f} standard errors"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        compare(sys.argv[1] if sys.argv[1:] else calib.build_table(RECIPE, Path(folder) / "df.h5"))
