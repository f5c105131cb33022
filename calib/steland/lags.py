"""The lag m of the long-run variance: a fixed number, or a rule of the current sample size."""

from typing import Any

import numpy as np

from calib.arguments import checks
from calib.errors import CalibError

RULES = {
    "m3": lambda n: 0.75 * np.cbrt(n),
    "m4": lambda n: 4 * np.sqrt(np.sqrt(n / 100)),
    "m12": lambda n: 12 * np.sqrt(np.sqrt(n / 100)),
}
DEFAULT = "m4"
LONGEST = 10_000


def lag_at(lags: int | str, n: Any) -> np.ndarray:
    """The lag in use at each sample size n."""
    if isinstance(lags, str):
        return np.floor(RULES[lags](np.asarray(n)) + 0.5).astype(int)
    return np.full(np.shape(n), lags)


def check(lags: object, start: int) -> int | str:
    """A rule or a lag that is shorter than the first sample it is used on."""
    clean: int | str
    if lags is None:
        clean = DEFAULT
    elif isinstance(lags, str):
        clean = checks.choice("lags", lags, RULES)
    else:
        remedy = "lags = 1 uses no autocovariances; statsmodels' nlags = L is lags = L + 1."
        clean = checks.integer("lags", lags, 1, LONGEST, remedy)
    if (lag := int(lag_at(clean, start))) >= start:
        raise CalibError(
            f"lags = {clean} gives a lag of {lag}, as long as the sample of {start} observations "
            f"at which monitoring starts. Give lags below {start}, or a later start."
        )
    return clean
