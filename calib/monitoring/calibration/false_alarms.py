"""How often a constant limit signals on series like the user's. No JAX.

See docs/calibration.md#the-false-alarm-rate-of-a-constant-limit.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from calib.arguments.ranges import FIRST_START
from calib.errors import CalibError
from calib.maths import fits
from calib.maths.arithmetic import Host
from calib.maths.arrays import Float, Numbers
from calib.monitoring.calibration.fit import projection
from calib.monitoring.calibration.simulate import PathState, next_block
from calib.nulls.fitted.errors import ErrorFilter, WildErrors
from calib.nulls.fitted.null import FittedNull
from calib.nulls.fitted.regression import Terms
from calib.nulls.fitted.series import Draws, FittedSeries, History, Segment, in_blocks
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


class PlugInModel(NamedTuple):
    """One model, taken for the truth, and the errors of all observations up to the horizon."""

    coefficients: Coefficients
    past: Coefficients
    errors: WildErrors
    period: int | None = None

    @classmethod
    def of(cls, null: FittedNull, y: Float[np.ndarray, " time"], horizon: int) -> "PlugInModel":
        """The typical model of a series. WildErrors after its last repeat the latest ones."""
        with np.errstate(all="ignore"):
            size, _, owner = ErrorFilter(null).extend(y[None], np.empty((1, len(y), 0)))
        if not np.abs(size).max() < _WIDEST:
            raise CalibError(
                "The series' errors vary too widely in size. Check it for a wrong value."
            )
        like = np.append(np.arange(len(y)), np.resize(np.arange(-null.start, 0), horizon - len(y)))
        # A run of shocks that adds up is the start of a change, and no property of the null series.
        net, gross = (np.bincount(owner[:, 0], x[:, 0], len(y))[owner] for x in (size, size**2))
        age = (np.arange(len(y))[:, None] - owner) * (net**2 < 2 * gross)
        errors = WildErrors(size[like], 0 * size[like], np.arange(horizon)[:, None] - age[like])
        period = null.terms.period if null.terms.adjusting else None
        return cls(null.autoregression.typical()[0], null.past[0], errors, period)

    @classmethod
    def plain(cls, coefficients: Coefficients, sizes: Float[np.ndarray, " time"]) -> "PlugInModel":
        """A model that starts from 0, and whose errors have independent signs."""
        errors = WildErrors(
            sizes[:, None], np.zeros((len(sizes), 1)), np.arange(len(sizes))[:, None]
        )
        return cls(coefficients, 0 * coefficients, errors)


def _units(
    rule: Rule, model: PlugInModel, seed: int, shape: tuple[int, int], dtype: str
) -> Iterator[tuple[FittedSeries, History]]:
    """The model's series in blocks of this shape, a unit at a time, and what precedes them."""
    none = np.empty((1, rule.horizon, 0))
    terms = Terms.of(fits.TERMS[rule.detrend], model.period, none)
    weights, basis, _ = projection(rule, terms, none)
    early = WildErrors(*(part[: weights.shape[1]] for part in model.errors))
    fitting = Segment.of(early, weights, shape, dtype)
    whole = Segment.of(model.errors, basis, shape, dtype)
    keys = np.random.default_rng(seed).integers(0, 2**32, PATHS, np.uint32)
    for some in keys.reshape(-1, 1, _PATHS_AT_ONCE):
        draws = Draws.of(some, model.coefficients[None, :, None], rule.process.is_integrated, dtype)
        history = History(*(part[0] for part in History.of(draws, model.past[None])))
        loadings = np.zeros((1, basis.shape[2], _PATHS_AT_ONCE), dtype)
        if loadings.size:
            unit = FittedSeries(draws, fitting, loadings).select(itemgetter(0))
            loadings[0] = unit.refitted(Host(), history)[1]
        yield FittedSeries(draws, whole, loadings).select(itemgetter(0)), history


def _extremes(
    rule: Rule, model: PlugInModel, seed: int, factor: Numbers = 1.0
) -> Float[np.ndarray, " path"]:
    """The extreme of `factor` times the statistic, with the sign that makes a signal upward."""
    is_tame = rule.zeta <= _FLOAT32_ZETA and np.abs(model.errors.size).max() < _FLOAT32_SIZE
    dtype, ops = "float32" if is_tame else "float64", Host()
    statistic = BlockStatistic.of(rule, dtype, rule.start)
    shape = math.ceil(rule.horizon / statistic.size), statistic.size
    signed = np.zeros(rule.horizon)
    signed[rule.start - 1 :] = rule.tail.sign * factor
    by_block = in_blocks(signed, shape, dtype)

    def run(series: FittedSeries, history: History) -> Float[np.ndarray, " path"]:
        state = PathState(history, statistic.empty(ops, _PATHS_AT_ONCE))
        extreme = np.full(_PATHS_AT_ONCE, -np.inf)
        for block, scale in enumerate(by_block):
            state, values = next_block(ops, series, statistic, state, block)
            watched = values[scale != 0] * scale[scale != 0, None]
            extreme = np.maximum(extreme, watched.max(axis=0, initial=-np.inf))
        return extreme

    # Rows at which a fit is still exact are 0/0. They come before any start.
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.concatenate([run(*unit) for unit in _units(rule, model, seed, shape, dtype)])


def _shortfall(coefficients: Coefficients, lag: np.ndarray) -> np.ndarray:
    """The long-run variance over the mean of its Bartlett estimate with each lag."""
    size = 2 ** max(16, (8 * int(lag.max())).bit_length())
    spectrum = np.abs(np.fft.rfft(np.append(1, -coefficients), size)) ** -2
    covariances = np.fft.irfft(spectrum)
    taken, place = np.unique(lag, return_inverse=True)
    estimates = np.array([2 * statistics.bartlett_weights(m) @ covariances[:m] for m in taken])
    return spectrum[0] / estimates[place]


def _in_longer_steps(
    rule: Rule,
    model: PlugInModel,
    limit: float,
    alpha: float,
    is_finite: bool,
    seed: int,
    stride: int,
) -> float:
    """The rate for a long series, from one whose observations are sums of `stride` of its own."""
    horizon = rule.horizon // stride
    start = min(round(rule.kappa * horizon), horizon)
    short = replace(rule, horizon=horizon, start=start, bandwidth=horizon / rule.zeta)
    # An AR(1) with the variance and the long-run variance of the sums.
    ratio = _shortfall(model.coefficients, np.array([stride]))
    summed, factor = (ratio - 1) / (ratio + 1), np.ones(1)
    if rule.lags is not None:
        lag = lags.lag_at(rule.lags, stride * np.arange(start, horizon + 1))
        short = replace(short, lags=max(round(lag[-1] / stride), 1))
        factor = _shortfall(model.coefficients, lag) / _shortfall(summed, np.array([short.lags]))
    squares = model.errors.size[: horizon * stride].reshape(horizon, stride) ** 2
    level = rule.tail.sign * limit
    if min(alpha, 1 - alpha) * PATHS >= 10:
        # Fewer steps have lower extremes. Independent errors show by how much: their limit is the
        # finite one, and its gap to the asymptotic one closes as a power of the steps' number.
        independent = PlugInModel.plain(np.zeros(1), np.ones(horizon))
        own = np.quantile(_extremes(short, independent, seed), 1 - alpha)
        is_rough = rule.lags is not None and fits.is_running(rule.detrend)
        level = own * (level / own) ** (0 if is_finite else stride ** (-0.5 if is_rough else -1))
    longer = PlugInModel.plain(summed, np.sqrt(squares.mean(axis=1)))
    return float(np.mean(_extremes(short, longer, seed, factor) > level))


def rate(
    rule: Rule, model: PlugInModel, limit: float, alpha: float, is_finite: bool, seed: int
) -> float:
    """The share of the model's series that pass the limit, set at `alpha`, by the horizon."""
    stride = min(
        rule.horizon // _STEPS,
        math.floor(rule.bandwidth / _STEPS_IN_BANDWIDTH),
        rule.start // (2 * FIRST_START),
    )
    if stride > 1:
        return _in_longer_steps(rule, model, limit, alpha, is_finite, seed, stride)
    return float(np.mean(_extremes(rule, model, seed) > rule.tail.sign * limit))
