"""Series like the user's, and their statistic, a block of observations at a time.

See docs/calibration.md#the-simulated-series. A block needs only what the block before it left, so a
live monitor never simulates the past again. The steps serve NumPy and JAX arrays alike.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache, partial
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np

from calib.design import Design
from calib.rules import autoregression, statistics
from calib.rules.carry import Carry
from calib.rules.null import has_unit_root
from calib.spec import fits, lags
from calib.spec.arrays import Bool, Float, Tensor, UInt
from calib.spec.fits import Ordinals, Values

BLOCK = 32
"""Observations in a block: one for each bit of a random word."""
_BLOCKS_IN_FLIGHT = 8
"""A device is given this many before it is waited for."""

ByLag = Float[Tensor, "lag path"]
Rows = Float[np.ndarray, "time path"]


class BlockWeights(NamedTuple):
    """Matrices from a block, and the rows before it that it can see, to its weighted sums."""

    cumsum: Float[Tensor, "row row"]
    kernel: Float[Tensor, "row seen"]
    bartlett: tuple[Float[Tensor, "row seen"], ...]
    """One for each lag that the rule takes; none for U_n."""


def _banded(weights: Float[np.ndarray, " age"]) -> Float[np.ndarray, "row seen"]:
    return np.stack([np.pad(weights[::-1], (row, BLOCK - 1 - row)) for row in range(BLOCK)])


def series_step(
    xp: ModuleType,
    scan: Callable[..., tuple[ByLag, Values]],
    coefficients: ByLag,
    past: ByLag,
    sizes: Float[Tensor, "row 1"],
    words: UInt[Tensor, "1 path"],
) -> tuple[ByLag, Values]:
    """The latest values, newest first, and a block of autoregressions driven by ± `sizes`."""

    def one_row(past: ByLag, error: Float[Tensor, " path"]) -> tuple[ByLag, Tensor]:
        value = (coefficients * past).sum(axis=0) + error
        return xp.concatenate([value[None], past[:-1]]), value

    bits = words >> xp.arange(BLOCK, dtype=words.dtype)[:, None] & 1
    return scan(one_row, past, xp.where(bits == 1, sizes, -sizes))


def statistic_step(
    xp: ModuleType,
    weights: BlockWeights,
    earlier: Sequence[Values],
    y: Values,
    i: Ordinals,
    in_use: Bool[Tensor, "lag row 1"],
    terms: int,
    steps: bool,
) -> tuple[list[Values], Values]:
    """What the next block needs, and the statistic of the block `y`, or of its sums if `steps`."""
    carry = Carry(xp, partial(xp.matmul, weights.cumsum), earlier)

    def seen_by(matrix: Tensor, x: Values) -> Values:
        return carry.window(x, matrix.shape[1] - BLOCK)

    def filtered(matrix: Tensor, x: Values) -> Values:
        return matrix @ seen_by(matrix, x)

    if steps:
        y = carry.cumsum(y)
    fit = fits.running_fit(y, i, terms, carry.cumsum)
    sums, counter = seen_by(weights.kernel, carry.cumsum(y)), seen_by(weights.kernel, i)
    # The pivot is the block's first row, so that no row depends on a later one even by rounding.
    above, _ = statistics.weighted_squares(
        sums, counter, fit, 0, partial(xp.matmul, weights.kernel)
    )
    below = 1 if weights.bartlett else i * statistics.sum_of_squares(y, i, fit, carry.cumsum)
    for matrix, rows in zip(weights.bartlett, in_use, strict=True):
        long_run = statistics.long_run_sum(y, i, fit, carry.cumsum, partial(filtered, matrix))
        below = xp.where(rows, long_run, below)
    return carry.kept, above / below


class Hardware(Protocol):
    """Where the two steps above run. It supplies their `xp` and `scan`."""

    def session(self) -> AbstractContextManager[Any]:
        """The context in which the other methods are called."""

    def series(self, *arguments: Any) -> tuple[ByLag, Values]: ...

    def statistic(self, *arguments: Any) -> tuple[list[Values], Values]: ...


def _loop(step: Callable[..., Any], state: ByLag, rows: Values) -> tuple[ByLag, Values]:
    results = np.empty_like(rows)
    for index, row in enumerate(rows):
        state, results[index] = step(state, row)
    return state, results


class Host:
    """The steps in NumPy, for small jobs that should not wait for JAX."""

    def session(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def series(self, *arguments: Any) -> tuple[ByLag, Values]:
        return series_step(np, _loop, *arguments)

    def statistic(self, *arguments: Any) -> tuple[list[Values], Values]:
        # Rows at which a fit is still exact are 0/0. They come before any start.
        with np.errstate(divide="ignore", invalid="ignore"):
            return statistic_step(np, *arguments)


class _Layout(NamedTuple):
    """What all series of one design share."""

    weights: BlockWeights
    counter: Float[np.ndarray, "block row 1"]
    in_use: Bool[np.ndarray, "block lag row 1"]
    terms: int
    steps: bool
    kept: list[tuple[int, bool]]
    """The rows of each array that a block leaves, and whether it has a column for each path."""


def _layout(design: Design, dtype: str) -> _Layout:
    assert design.horizon and design.start
    n = np.arange(1, math.ceil(design.horizon / BLOCK) * BLOCK + 1).reshape(-1, BLOCK, 1)
    lag = lags.lag_at(design.lags or 1, n.clip(design.start, design.horizon))
    taken = np.unique(lag) if design.lags else np.empty(0, int)
    weights = BlockWeights(
        np.tri(BLOCK, dtype=dtype),
        _banded(statistics.kernel_weights(design)).astype(dtype),
        tuple(_banded(statistics.bartlett_weights(m)).astype(dtype) for m in taken),
    )
    counter, in_use = n.astype(dtype), lag[:, None] == taken[:, None, None]
    terms, steps = fits.running_terms(design.detrend), _sums_as_it_goes(design)
    two_paths = np.zeros((BLOCK, 2), dtype)
    kept, _ = Host().statistic(weights, (), two_paths, counter[0], in_use[0], terms, steps)
    return _Layout(weights, counter, in_use, terms, steps, [(len(x), x.shape[1] > 1) for x in kept])


_shared_layout = lru_cache(8)(_layout)


def _sums_as_it_goes(design: Design) -> bool:
    return has_unit_root(design) and not fits.is_full_sample(design.detrend)


class Bootstrap:
    """Autoregressions, one for each column of `partials`, whose errors have random signs."""

    def __init__(
        self,
        design: Design,
        partials: Float[np.ndarray, "lag path"],
        generator: np.random.Generator,
        hardware: Hardware,
        dtype: str,
    ) -> None:
        self._design, self._hardware, self._dtype = design, hardware, dtype
        # A user's kernel function may not be hashable, or may change.
        lay_out = _layout if callable(design.kernel) else _shared_layout
        self._layout = layout = lay_out(design, dtype)
        paths = partials.shape[1]
        past = autoregression.stationary_past(partials, generator.standard_normal(partials.shape))
        self._words = generator.integers(0, 2**32, (len(layout.counter), 1, paths), np.uint32)
        self._coefficients = autoregression.coefficients(partials).astype(dtype)
        self._past: ByLag = past.astype(dtype)
        self._earlier: list[Values] = [
            np.zeros((rows, paths if wide else 1), dtype) for rows, wide in layout.kept
        ]
        self._done = 0

    def _series(self, block: int, sizes: Float[np.ndarray, " time"]) -> tuple[ByLag, Values]:
        known = sizes[block * BLOCK : (block + 1) * BLOCK]
        column = np.zeros((BLOCK, 1), self._dtype)
        column[: len(known), 0] = known
        return self._hardware.series(self._coefficients, self._past, column, self._words[block])

    def _detrended(self, sizes: Float[np.ndarray, " time"]) -> Float[np.ndarray, "block row path"]:
        """The whole series less their fit, which cannot be made a block at a time."""
        assert len(sizes) == self._design.horizon
        parts = []
        for block in range(len(self._words)):
            self._past, part = self._series(block, sizes)
            parts.append(part)
        y = np.concatenate(parts, dtype=float)
        y = y.cumsum(axis=0) if has_unit_root(self._design) else y
        i, terms = np.arange(1.0, len(y) + 1)[:, None], fits.TERMS[self._design.detrend]
        residuals = np.asarray(fits.residuals(y, i, terms, len(sizes)), self._dtype)
        return residuals.reshape(len(parts), BLOCK, -1)

    def _next_block(self, sizes: Float[np.ndarray, " time"], whole: np.ndarray | None) -> Values:
        """The statistic in the first block that is not complete, which may complete it."""
        layout, block = self._layout, self._done // BLOCK
        past, y = self._series(block, sizes) if whole is None else (self._past, whole[block])
        earlier, values = self._hardware.statistic(
            layout.weights,
            self._earlier,
            y,
            layout.counter[block],
            layout.in_use[block],
            layout.terms,
            layout.steps,
        )
        self._done = min((block + 1) * BLOCK, len(sizes))
        if self._done % BLOCK == 0:
            self._past, self._earlier = past, earlier
        return values

    def advance(self, sizes: Float[np.ndarray, " time"]) -> Iterator[Rows]:
        """The statistic at the observations from the start on that are new since the last call.

        `sizes` are those of all errors so far. A block that is not yet full is run with zeros for
        the rest, and is run again when more of it is known.
        """
        assert self._design.start
        whole = None
        if fits.is_full_sample(self._design.detrend):
            with self._hardware.session():
                whole = self._detrended(sizes)
        while self._done < len(sizes):
            first, origin = max(self._done, self._design.start - 1), self._done // BLOCK * BLOCK
            count = min(math.ceil((len(sizes) - origin) / BLOCK), _BLOCKS_IN_FLIGHT)
            with self._hardware.session():
                blocks = [self._next_block(sizes, whole) for _ in range(count)]
            if first < self._done:
                yield np.concatenate(blocks)[first - origin : self._done - origin]
