"""Hand-written Numba loops for two finite-sample laws. Nothing here imports calib.

The innermost loops run over series, so that they are vectorised. Each core has a generator.
"""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

LANES = 64
_fast = numba.njit(fastmath=True, nogil=True, error_model="numpy")


@numba.njit(inline="always")
def _slide(moments, lane, entering, leaving, n, gone):
    """Σ iᵏ f(i) over the window, for k = 0, 1, 2, once n has entered it and `gone` has left."""
    moments[0, lane] += entering - leaving
    moments[1, lane] += n * entering - gone * leaving
    moments[2, lane] += n * n * entering - gone * gone * leaving


@_fast
def unit_root_peaks(y, h, start, lags):
    """The greatest Ũ_n of each column, with a running mean and the Epanechnikov kernel.

    The kernel is a polynomial in i, so that moving sums of S², of iS and of i² give the numerator.
    """
    sums = np.empty((len(y) + 1, LANES))
    sums[0] = 0
    of_squares, of_sums, of_times = np.zeros((3, LANES)), np.zeros((3, LANES)), np.zeros((3, 1))
    products, peaks = np.zeros((lags[-1], LANES)), np.zeros(LANES)
    mean, below = np.empty(LANES), np.empty(LANES)
    for n in range(1, len(y) + 1):
        gone = max(n - h, 0)
        for lane in range(LANES):
            sums[n, lane] = sums[n - 1, lane] + y[n - 1, lane]
        for j in range(min(len(products), n)):
            for lane in range(LANES):
                products[j, lane] += y[n - 1, lane] * y[n - 1 - j, lane]
        new, old = float(n), float(gone)
        for lane in range(LANES):
            _slide(of_squares, lane, sums[n, lane] ** 2, sums[gone, lane] ** 2, new, old)
        for lane in range(LANES):
            _slide(of_sums, lane, new * sums[n, lane], old * sums[gone, lane], new, old)
        _slide(of_times, 0, new * new, old * old, new, old)
        if n < start:
            continue
        for lane in range(LANES):
            mean[lane] = sums[n, lane] / n
            below[lane] = products[0, lane] - mean[lane] * sums[n, lane]
        for j in range(1, lags[n - 1]):
            weight = 2 - 2 * j / lags[n - 1]
            for lane in range(LANES):
                overlap = sums[n, lane] - sums[j, lane] + sums[n - j, lane] - (n - j) * mean[lane]
                below[lane] += weight * (products[j, lane] - mean[lane] * overlap)
        a, b, c = h * h - n * n, 2 * n, -1
        trend = a * of_times[0, 0] + b * of_times[1, 0] + c * of_times[2, 0]
        for lane in range(LANES):
            square = a * of_squares[0, lane] + b * of_squares[1, lane] + c * of_squares[2, lane]
            cross = a * of_sums[0, lane] + b * of_sums[1, lane] + c * of_sums[2, lane]
            above = square + mean[lane] * (mean[lane] * trend - 2 * cross)
            peaks[lane] = max(peaks[lane], above / below[lane])
    return 0.75 / h**3 * peaks


@_fast
def gsadf_peaks(noise, window):
    """GSADF of the walk of each column, in float32. Signed squares leave one root a series."""
    steps, single = noise[1:].astype(np.float32), np.float32
    best, level = np.full(LANES, -1e30, single), np.empty(LANES, single)
    x, xx, dd = np.empty(LANES, single), np.empty(LANES, single), np.empty(LANES, single)
    for first in range(len(steps) - window + 1):
        level[:], x[:], xx[:], dd[:] = 0, 0, 0, 0
        for rows in range(1, len(steps) - first + 1):
            step = steps[first + rows - 1]
            for lane in range(LANES):
                x[lane] += level[lane]
                xx[lane] += level[lane] ** 2
                dd[lane] += step[lane] ** 2
                level[lane] += step[lane]
            if rows < window:
                continue
            share, freedom, half = single(1 / rows), single(rows - 2), single(0.5)
            for lane in range(LANES):
                # The steps sum to the level, and their products with the levels telescope.
                d = level[lane]
                of_x, of_d = xx[lane] - share * x[lane] ** 2, dd[lane] - share * d * d
                mixed = half * (d * d - dd[lane]) - share * x[lane] * d
                square = freedom * mixed * abs(mixed) / (of_x * of_d - mixed * mixed)
                best[lane] = max(best[lane], square)
    return np.sign(best) * np.sqrt(np.abs(best))


@_fast
def _stream(peaks_of, generator, paths, horizon, options):
    found = np.empty((paths // LANES, LANES))
    for batch in range(len(found)):
        found[batch] = peaks_of(generator.standard_normal((horizon, LANES)), *options)
    return found.ravel()


def simulated(peaks_of, paths, horizon, *options, seed=0):
    """The peaks of so many series, on all cores."""
    cores = numba.get_num_threads()

    def stream(core):
        generator = np.random.Generator(np.random.SFC64([seed, core]))
        return _stream(peaks_of, generator, paths // cores, horizon, options)

    with ThreadPoolExecutor(cores) as pool:
        return np.concatenate(list(pool.map(stream, range(cores))))
