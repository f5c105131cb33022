"""How often a constant limit signals on series like the user's. No JAX.

See docs/calibration.md#the-false-alarm-rate-of-a-constant-limit.
"""

import math
from dataclasses import replace

import numpy as np

from calib.design import Design
from calib.errors import CalibError
from calib.rules import autoregression, statistics
from calib.rules.bootstrap import Bootstrap, Host
from calib.rules.null import NullModel
from calib.spec import fits, lags
from calib.spec.arrays import Float, Numbers
from calib.spec.ranges import FIRST_START

PATHS = 4096
_PATHS_AT_ONCE = 1024
"""A block of so many stays in the processor's cache."""
_STEPS = 300
"""A series of twice this length or more is simulated in at least this many longer steps."""
_STEPS_IN_BANDWIDTH = 4
_FLOAT32_ZETA, _FLOAT32_SIZE, _WIDEST = 50, 1e6, 1e60


def _extremes(
    design: Design,
    partials: Float[np.ndarray, " lag"],
    sizes: Float[np.ndarray, " time"],
    seed: int,
    factor: Numbers = 1.0,
) -> Float[np.ndarray, " path"]:
    """The extreme of `factor` times the statistic, with the sign that makes a signal upward."""
    assert design.horizon and design.start
    generator, found = np.random.default_rng(seed), []
    dtype = "float32" if design.zeta <= _FLOAT32_ZETA and sizes.max() < _FLOAT32_SIZE else "float64"
    signed = np.broadcast_to(_sign(design) * factor, design.horizon - design.start + 1)
    each = np.repeat(partials[:, None], _PATHS_AT_ONCE, axis=1)
    for _ in range(PATHS // _PATHS_AT_ONCE):
        extreme, time = np.full(_PATHS_AT_ONCE, -np.inf), 0
        for rows in Bootstrap(design, each, generator, Host(), dtype).advance(sizes):
            scaled = rows * signed[time : time + len(rows), None].astype(dtype)
            extreme, time = np.maximum(extreme, scaled.max(axis=0)), time + len(rows)
        found.append(extreme)
    return np.concatenate(found)


def _sign(design: Design) -> int:
    return 1 if design.tail == "upper" else -1


def _shortfall(partials: Float[np.ndarray, " lag"], lag: np.ndarray) -> np.ndarray:
    """The long-run variance over the mean of its Bartlett estimate with each lag."""
    correlations = autoregression.autocorrelations(partials, lag.max())
    taken, place = np.unique(lag, return_inverse=True)
    estimates = np.array([2 * statistics.bartlett_weights(m) @ correlations[:m] for m in taken])
    return autoregression.variance_ratio(partials) / estimates[place]


def _in_longer_steps(
    model: NullModel, sizes: np.ndarray, limit: float, alpha: float, seed: int, stride: int
) -> float:
    """The rate for a long series, from one whose observations are sums of `stride` of its own."""
    design, partials = model.design, model.autoregression.partials()
    assert design.horizon and design.start
    horizon = design.horizon // stride
    start = min(round(design.kappa * horizon), horizon)
    short = replace(design, horizon=horizon, start=start, bandwidth=horizon / design.zeta)
    # An AR(1) with the variance and the long-run variance of the sums.
    ratio = _shortfall(partials, np.array([stride]))
    summed, factor = (ratio - 1) / (ratio + 1), np.ones(1)
    if design.lags is not None:
        lag = lags.lag_at(design.lags, stride * np.arange(start, horizon + 1))
        short = replace(short, lags=max(round(lag[-1] / stride), 1))
        factor = _shortfall(partials, lag) / _shortfall(summed, np.array([short.lags]))
    sizes = np.sqrt(np.mean(sizes[: horizon * stride].reshape(horizon, stride) ** 2, axis=1))
    level = _sign(design) * limit
    if min(alpha, 1 - alpha) * PATHS >= 10:
        # Fewer steps have lower extremes. Independent errors show by how much: their limit is the
        # finite one, and its gap to the asymptotic one closes as a power of the steps' number.
        own = np.quantile(
            _extremes(short, np.zeros(len(summed)), np.ones(horizon), seed), 1 - alpha
        )
        left = (
            0
            if design.finite
            else stride ** (-0.5 if design.lags and fits.is_running(design.detrend) else -1)
        )
        level = own * (level / own) ** left
    return float(np.mean(_extremes(short, summed, sizes, seed, factor) > level))


def rate(model: NullModel, values: np.ndarray, limit: float, alpha: float, seed: int) -> float:
    """The share of series like `values` that pass the limit, set at `alpha`, by the horizon.

    Errors after the last of `values` repeat the sizes of the latest ones.
    """
    design = model.design
    assert design.horizon and design.start and design.bandwidth
    with np.errstate(all="ignore"):
        sizes = model.error_sizes(values)
    if not sizes.max() < _WIDEST:
        raise CalibError("The series' errors vary too widely in size. Check it for a wrong value.")
    sizes = np.append(sizes, np.resize(sizes[-design.start :], design.horizon - len(sizes)))
    stride = min(
        design.horizon // _STEPS,
        math.floor(design.bandwidth / _STEPS_IN_BANDWIDTH),
        design.start // (2 * FIRST_START),
    )
    if stride > 1:
        return _in_longer_steps(model, sizes, limit, alpha, seed, stride)
    extremes = _extremes(design, model.autoregression.partials(), sizes, seed)
    return float(np.mean(extremes > _sign(design) * limit))
