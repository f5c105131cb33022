"""What a skilled user would write in Numba: paths side by side, on every core, with no LAPACK."""

import os
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

LANES = 64
compiled = numba.njit(fastmath=True, nogil=True, error_model="numpy")


@compiled
def _add_products(sums, row):
    for i in range(len(row)):
        for j in range(i, len(row)):
            for lane in range(LANES):
                sums[i, j, lane] += row[i, lane] * row[j, lane]


@compiled
def _eliminate(sums, count):
    """Regresses the later columns on the first `count`, in the upper half of their sums."""
    for first in range(count):
        for i in range(first + 1, len(sums)):
            for j in range(i, len(sums)):
                for lane in range(LANES):
                    pivot = sums[first, first, lane]
                    sums[i, j, lane] -= sums[first, i, lane] * sums[first, j, lane] / pivot


@compiled
def _adf(generator, paths, horizon, lags):
    """A row holds the constant, the earlier steps, the level and the step."""
    level, step = lags + 1, lags + 2
    found = np.empty((paths // LANES, LANES))
    sums, row = np.zeros((step + 1, step + 1, LANES)), np.ones((step + 1, LANES))
    for values in found:
        errors = generator.standard_normal((horizon, LANES))
        sums[:] = 0
        row[level] = errors[:lags].sum(0)
        for t in range(lags + 1, horizon):
            for j in range(1, lags + 1):
                for lane in range(LANES):
                    row[j, lane] = errors[t - j, lane]
            for lane in range(LANES):
                row[level, lane] += errors[t - 1, lane]
                row[step, lane] = errors[t, lane]
            _add_products(sums, row)
        _eliminate(sums, level)
        xx, xy, yy = sums[level, level], sums[level, step], sums[step, step]
        values[:] = xy / np.sqrt((xx * yy - xy * xy) / (horizon - 2 * lags - 3))
    return found.ravel()


@compiled
def _trace(generator, paths, horizon, variables):
    """A row holds the constant, the levels and the steps. The trace is a ratio of determinants."""
    width, first_step = 2 * variables + 1, variables + 1
    found = np.zeros((paths // LANES, LANES))
    sums, row = np.zeros((width, width, LANES)), np.ones((width, LANES))
    for values in found:
        errors = generator.standard_normal((horizon, variables, LANES))
        sums[:] = 0
        row[1:first_step] = 0
        for t in range(1, horizon):
            for j in range(variables):
                for lane in range(LANES):
                    row[1 + j, lane] += errors[t - 1, j, lane]
                    row[first_step + j, lane] = errors[t, j, lane]
            _add_products(sums, row)
        steps = sums[first_step:, first_step:].copy()
        _eliminate(steps, variables)
        _eliminate(sums, width)
        for j in range(variables):
            values += (horizon - 1) * np.log(steps[j, j] / sums[first_step + j, first_step + j])
    return found.ravel()


def _on_every_core(loop, paths, seed, *sizes):
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()

    def share(core):
        return loop(np.random.Generator(np.random.SFC64([seed, core])), paths // cores, *sizes)

    with ThreadPoolExecutor(cores) as pool:
        return np.concatenate([*pool.map(share, range(cores))])


def adf(horizon, lags, *, paths, seed=0):
    """Draws of the Dickey–Fuller t-value, with a constant and earlier steps."""
    return _on_every_core(_adf, paths, seed, horizon, lags)


def trace(horizon, variables, *, paths, seed=0):
    """Draws of Johansen's trace, with a restricted constant and no lags."""
    return _on_every_core(_trace, paths, seed, horizon, variables)
