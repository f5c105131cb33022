"""How often a constant limit signals on series like the user's. No JAX.

See docs/calibration.md#the-false-alarm-rate-of-a-constant-limit.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.arguments.ranges import FIRST_START
from calib.errors import CalibError
from calib.maths import fits
from calib.maths.arithmetic import Host
from calib.maths.arrays import Float, Numbers
from calib.monitoring.calibration import simulate
from calib.monitoring.calibration.errors import ErrorFilter, Errors
from calib.monitoring.calibration.fit import FittedNull
from calib.monitoring.calibration.regression import Terms
from calib.monitoring.calibration.simulate import Leg, Models, Position, Removal, Walk
from calib.steland import lags
from calib.steland.laws.rule import Rule
from calib.steland.rules import statistics
from calib.steland.rules.blocks import BlockStatistic

PATHS = 4096
_PATHS_AT_ONCE = 1024
"""A block of so many stays in the processor's cache."""
_STEPS = 300
"""A series of twice this length or more is simulated in at least this many longer steps."""
_STEPS_IN_BANDWIDTH = 4
_FLOAT32_ZETA, _FLOAT32_SIZE, _WIDEST = 50, 1e6, 1e60

Coefficients = Float[np.ndarray, " lag"]


class Known(NamedTuple):
    """One model, taken for the truth, and the errors of all observations up to the horizon."""

    coefficients: Coefficients
    past: Coefficients
    errors: Errors
    period: int | None = None

    @classmethod
    def of(cls, null: FittedNull, y: Float[np.ndarray, " time"]) -> "Known":
        """The typical model of a series. Errors after its last repeat the latest ones."""
        with np.errstate(all="ignore"):
            size, _, owner = ErrorFilter(null).extend(y[None], np.empty((1, len(y), 0)))
        if not np.abs(size).max() < _WIDEST:
            raise CalibError(
                "The series' errors vary too widely in size. Check it for a wrong value."
            )
        horizon, start = null.rule.horizon, null.rule.start
        like = np.append(np.arange(len(y)), np.resize(np.arange(-start, 0), horizon - len(y)))
        # A run of shocks that adds up is the start of a change, and no property of the null series.
        net, gross = (np.bincount(owner[:, 0], x[:, 0], len(y))[owner] for x in (size, size**2))
        age = (np.arange(len(y))[:, None] - owner) * (net**2 < 2 * gross)
        errors = Errors(size[like], 0 * size[like], np.arange(horizon)[:, None] - age[like])
        period = null.terms.period if null.terms.adjusting else None
        return cls(null.autoregression.typical()[0], null.past[0], errors, period)

    @classmethod
    def plain(cls, coefficients: Coefficients, sizes: Float[np.ndarray, " time"]) -> "Known":
        """A model that starts from 0, and whose errors have independent signs."""
        errors = Errors(sizes[:, None], np.zeros((len(sizes), 1)), np.arange(len(sizes))[:, None])
        return cls(coefficients, 0 * coefficients, errors)


def _extremes(
    rule: Rule, known: Known, seed: int, factor: Numbers = 1.0
) -> Float[np.ndarray, " path"]:
    """The extreme of `factor` times the statistic, with the sign that makes a signal upward."""
    is_tame = rule.zeta <= _FLOAT32_ZETA and np.abs(known.errors.size).max() < _FLOAT32_SIZE
    dtype, ops, none = "float32" if is_tame else "float64", Host(), np.empty((1, rule.horizon, 0))
    statistic = BlockStatistic.of(rule, dtype, rule.start)
    shape = math.ceil(rule.horizon / statistic.size), statistic.size
    removal = Removal.of(rule, Terms.of(fits.TERMS[rule.detrend], known.period, none), none)
    early = Errors(*(part[: removal.weights.shape[1]] for part in known.errors))
    fitting = Leg.of(early, removal.weights, 0, shape, dtype).of_series(0)
    given = Leg.of(known.errors, removal.basis, 0, shape, dtype).of_series(0)
    signed = np.zeros(rule.horizon)
    signed[rule.start - 1 :] = rule.tail.sign * factor
    by_block = simulate.in_blocks(signed, shape, dtype)

    def run(keys: np.ndarray) -> Float[np.ndarray, " path"]:
        models = Models.of(rule, known.coefficients[:, None], keys, dtype)
        walk, loadings = Walk.of(models, known.past), np.zeros((removal.basis.shape[2], 1), dtype)
        if loadings.size:
            loadings = np.asarray(simulate.refitted(ops, models, fitting, walk, loadings)[1])
        position, extreme = (
            Position(walk, statistic.empty(ops, len(keys))),
            np.full(len(keys), -np.inf),
        )
        for at, scale in enumerate(by_block):
            position, values = simulate.next_block(
                ops, statistic, models, loadings, given, at, position
            )
            watched = values[scale != 0] * scale[scale != 0, None]
            extreme = np.maximum(extreme, watched.max(axis=0, initial=-np.inf))
        return extreme

    keys = np.random.default_rng(seed).integers(0, 2**32, PATHS, np.uint32)
    # Rows at which a fit is still exact are 0/0. They come before any start.
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.concatenate([run(some) for some in keys.reshape(-1, _PATHS_AT_ONCE)])


def _shortfall(coefficients: Coefficients, lag: np.ndarray) -> np.ndarray:
    """The long-run variance over the mean of its Bartlett estimate with each lag."""
    size = 2 ** max(16, (8 * int(lag.max())).bit_length())
    spectrum = np.abs(np.fft.rfft(np.append(1, -coefficients), size)) ** -2
    covariances = np.fft.irfft(spectrum)
    taken, place = np.unique(lag, return_inverse=True)
    estimates = np.array([2 * statistics.bartlett_weights(m) @ covariances[:m] for m in taken])
    return spectrum[0] / estimates[place]


def _in_longer_steps(
    rule: Rule, known: Known, limit: float, alpha: float, is_finite: bool, seed: int, stride: int
) -> float:
    """The rate for a long series, from one whose observations are sums of `stride` of its own."""
    horizon = rule.horizon // stride
    start = min(round(rule.kappa * horizon), horizon)
    short = replace(rule, horizon=horizon, start=start, bandwidth=horizon / rule.zeta)
    # An AR(1) with the variance and the long-run variance of the sums.
    ratio = _shortfall(known.coefficients, np.array([stride]))
    summed, factor = (ratio - 1) / (ratio + 1), np.ones(1)
    if rule.lags is not None:
        lag = lags.lag_at(rule.lags, stride * np.arange(start, horizon + 1))
        short = replace(short, lags=max(round(lag[-1] / stride), 1))
        factor = _shortfall(known.coefficients, lag) / _shortfall(summed, np.array([short.lags]))
    squares = known.errors.size[: horizon * stride].reshape(horizon, stride) ** 2
    level = rule.tail.sign * limit
    if min(alpha, 1 - alpha) * PATHS >= 10:
        # Fewer steps have lower extremes. Independent errors show by how much: their limit is the
        # finite one, and its gap to the asymptotic one closes as a power of the steps' number.
        independent = Known.plain(np.zeros(1), np.ones(horizon))
        own = np.quantile(_extremes(short, independent, seed), 1 - alpha)
        is_rough = rule.lags is not None and fits.is_running(rule.detrend)
        level = own * (level / own) ** (0 if is_finite else stride ** (-0.5 if is_rough else -1))
    longer = Known.plain(summed, np.sqrt(squares.mean(axis=1)))
    return float(np.mean(_extremes(short, longer, seed, factor) > level))


def rate(rule: Rule, known: Known, limit: float, alpha: float, is_finite: bool, seed: int) -> float:
    """The share of the model's series that pass the limit, set at `alpha`, by the horizon."""
    stride = min(
        rule.horizon // _STEPS,
        math.floor(rule.bandwidth / _STEPS_IN_BANDWIDTH),
        rule.start // (2 * FIRST_START),
    )
    if stride > 1:
        return _in_longer_steps(rule, known, limit, alpha, is_finite, seed, stride)
    return float(np.mean(_extremes(rule, known, seed) > rule.tail.sign * limit))
