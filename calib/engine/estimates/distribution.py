"""Distribution functions from the replicates' histograms, and the quantiles read from them."""

import operator
from typing import NamedTuple

import jax
import numpy as np

from calib.arguments.settings import REPLICATES
from calib.engine import devices
from calib.engine.compiling import compiled
from calib.engine.estimates.estimate import error_of_mean
from calib.engine.estimates.histogram import WHOLE, Tally
from calib.engine.estimates.precision import ByLevel, Quantiles
from calib.engine.estimates.ranked import AnyHistograms
from calib.engine.jax_settings import own_settings
from calib.engine.runner import Runner, place, replicate_sizes
from calib.maths.arrays import Float, Int, Tensor
from calib.maths.odds import from_log_odds, log_odds

_MOST_ON_HOST = 8
"""So few histograms are summed sooner on the host than the device's sum is compiled."""


class Moments(NamedTuple):
    """Sums over replicates of F, of F² and of F times its last value, at the end of each bin."""

    first: Float[Tensor, "row bin"]
    second: Float[Tensor, "row bin"]
    mixed: Float[Tensor, "row bin"]


def cumulative(counts: Int[Tensor, "... bin"], paths: Tensor) -> Float[Tensor, "... bin"]:
    """A replicate's weight up to the end of each bin, over its number of paths."""
    return counts.cumsum(axis=-1) / WHOLE / paths


def _terms(counts: Int[Tensor, "... bin"], paths: Tensor) -> Moments:
    f = cumulative(counts, paths)
    return Moments(f, f**2, f * f[..., -1:])


@jax.jit
def with_replicates(
    sums: Moments, counts: Int[Tensor, "replicate row bin"], paths: Float[Tensor, " replicate"]
) -> Moments:
    """The sums with these replicates added in their order, so that they never vary."""

    def add(sums: Moments, replicate: tuple[Tensor, Tensor]) -> tuple[Moments, None]:
        return jax.tree.map(operator.add, sums, _terms(*replicate)), None

    return jax.lax.scan(add, sums, (counts, paths))[0]


def _moments(runner: Runner[Tally], paths: int) -> Moments:
    sizes, (together, *shape) = replicate_sizes(paths).astype(float), runner.tallies[0].counts.shape
    if shape[0] <= _MOST_ON_HOST:
        terms = _terms(runner.fetched().counts, sizes[:, None, None])
        return Moments(*(term.sum(axis=0) for term in terms))
    sums, device = Moments(*np.zeros((3, *shape))), runner.devices[0]
    with own_settings(), devices.watching_memory():
        add = compiled(with_replicates, device, sums, runner.tallies[0].counts, sizes[:together])
        for tallies, own in zip(runner.tallies, sizes.reshape(-1, together), strict=True):
            counts = place(tallies.counts, device)
            with runner.clock.busy():
                sums = jax.block_until_ready(add(sums, counts, own))
        return jax.device_get(sums)


def excess_share(f: np.ndarray) -> np.ndarray:
    """How much of the weights' chance excess over 1 is put down to the values below F = f.

    Hardly any belongs to either tail; see docs/method.md#weighted-distribution-functions.
    """
    return f * f * (3 - 2 * f)


class Distributions:
    """The law of each row of some histograms, after so many paths."""

    def __init__(self, histograms: AnyHistograms, runner: Runner[Tally], paths: int) -> None:
        self._histograms, self._moments = histograms, _moments(runner, paths)
        weight = np.asarray(self._moments.first) / REPLICATES
        self._rows, self._bins = np.arange(len(weight))[:, None], weight.shape[1]
        self._total = weight[:, -1:]
        self._function = weight - (self._total - 1) * excess_share(weight / self._total)
        with own_settings():
            self._least, self._most = histograms.reach(runner.tallies)

    def _at(self, index: Int[np.ndarray, "row level"]) -> ByLevel:
        """The distribution function at the ends of these bins."""
        return np.asarray(self._function[self._rows, index])

    def _error_at(self, index: Int[np.ndarray, "row level"]) -> ByLevel:
        f, square, mixed = (m[self._rows, index] / REPLICATES for m in self._moments)
        total, share = self._total, excess_share(f / self._total)
        of_total = self._moments.second[:, -1:] / REPLICATES - total**2
        return error_of_mean(square - f**2 - 2 * share * (mixed - f * total) + share**2 * of_total)

    def _invert(self, p: ByLevel) -> tuple[ByLevel, Int[np.ndarray, "row level"], ByLevel]:
        """The offset at which the distribution function reaches p, its bin, and its place there."""
        index, step = np.zeros(p.shape, int), self._bins // 2
        while step:
            index += step * (self._at(index + step - 1) < p)
            step //= 2
        index = index.clip(1)
        below, above, p = np.clip([self._at(index - 1), self._at(index), p], 0, 1)
        smooth = (below > 1e-12) & (above < 1 - 1e-12)
        below, above, p = (
            np.where(smooth, log_odds(v.clip(1e-12, 1 - 1e-12)), v) for v in (below, above, p)
        )
        share = ((p - below) / np.maximum(above - below, 1e-300)).clip(0, 1)
        opens, closes = self._histograms.edges(index), self._histograms.edges(index + 1)
        return (opens + (closes - opens) * share).clip(self._least, self._most), index, share

    def quantiles(self, levels: Float[np.ndarray, "#row level"]) -> Quantiles:
        """Each row's quantiles."""
        p = np.broadcast_to(levels, (len(self._total), levels.shape[-1]))
        ends = self._at(np.broadcast_to([0, self._bins - 2], (len(p), 2)))
        if ((p <= ends[:, :1]) | (p > ends[:, 1:])).any():
            raise FloatingPointError(
                "This quantile is too close to 0, or too far out, to be resolved. "
                "Choose a less extreme level, or more steps."
            )
        offset, index, share = self._invert(p)
        error = self._error_at(index - 1) * (1 - share) + self._error_at(index) * share
        error = error / (p * (1 - p))
        # The error in log odds, times the slope of the quantile function over a few such errors.
        step = np.clip(4 * error, 0.1, 1)
        moves = -step, step, -2 * error, 2 * error
        around = self._invert(from_log_odds(np.hstack([log_odds(p) + move for move in moves])))
        low, high, near_low, near_high = np.hsplit(around[0], len(moves))
        bins = self._histograms
        stderr = error * bins.distance(low, offset, high) / (2 * step)
        jump = bins.distance(near_low, offset, near_high) / 4
        width = bins.distance(bins.edges(index), offset, bins.edges(index + 1))
        return Quantiles(bins.values(offset), stderr, jump, width)
