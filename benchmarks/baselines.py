"""Plain simulation on 2,000 steps, written to be as fast as NumPy and Numba allow.

Both return the extreme over [κ, 1] of u1, uz (if a is not 0) or u2, one for each path.
"""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from scipy import fft, signal

STEPS = 2000
_BATCH = 128
_LANES = 64


def numpy_extremes(process, paths, zeta, kappa, kernel="epanechnikov", a=0.0, seed=0):
    """Batches that fit the cache, float64, and an FFT convolution."""
    generator = np.random.Generator(np.random.SFC64(seed))
    age = np.arange(STEPS) * zeta / STEPS
    weights = (
        np.exp(-(age**2) / 2) / np.sqrt(2 * np.pi)
        if kernel == "gaussian"
        else 0.75 * (1 - age[age < 1] ** 2)
    )
    first = round(kappa * STEPS) - 1
    # Wrapping round may spoil only the outputs before the start, which are not used.
    size = fft.next_fast_len(max(STEPS, STEPS + len(weights) - 1 - first), real=True)
    spectrum = fft.rfft(weights * zeta / STEPS, size)
    n = np.arange(first + 1, STEPS + 1)
    extremes = []
    for _ in range(paths // _BATCH):
        x = generator.standard_normal((_BATCH, STEPS))
        if process != "u2":
            x = signal.lfilter([1], [1, -np.exp(a / STEPS)], x) if a else x.cumsum(axis=1)
        sums = x.cumsum(axis=1)
        sums *= sums
        q = fft.irfft(fft.rfft(sums, size) * spectrum, size)[:, first:STEPS] / n
        if process == "u2":
            extremes.append(q.max(axis=1))
        else:
            x *= x
            extremes.append((q / x.cumsum(axis=1)[:, first:]).min(axis=1))
    return np.concatenate(extremes)


@numba.njit(inline="always")
def _rotated(word, bits):
    return (word << np.uint64(bits)) | (word >> np.uint64(64 - bits))


@numba.njit(fastmath=True, nogil=True, error_model="numpy")
def _numba_stream(seeds, paths, ratio, h, first):
    """Σ S_i² (1 − (n − i)²/h²) from three moving sums, in constant time a step.

    The innermost loop is over paths, so that it is vectorised. Steps are uniform, which has the
    same limit as Gaussian ones, and come from each path's own xoroshiro128+ generator.
    """
    extremes = np.empty((paths // _LANES, _LANES))
    left, right = seeds[0].copy(), seeds[1].copy()
    recent = np.empty((h, _LANES))
    walk, total, energy = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    m0, m1, m2 = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    keep, width = 1.0 if ratio else 0.0, 3**0.5 / 2**31
    for best in extremes:
        recent[:], best[:] = 0, 1e30 if ratio else 0
        walk[:], total[:], energy[:], m0[:], m1[:], m2[:] = 0, 0, 0, 0, 0, 0
        for i in range(STEPS):
            squares, inverse = recent[i % h], 1 / (i + 1)
            for lane in range(_LANES):
                a, b = left[lane], right[lane]
                step = np.int32((a + b) >> np.uint64(32)) * width
                b ^= a
                left[lane] = _rotated(a, 24) ^ b ^ (b << np.uint64(16))
                right[lane] = _rotated(b, 37)
                walk[lane] = keep * walk[lane] + step
            for lane in range(_LANES):
                total[lane] += walk[lane]
                energy[lane] += walk[lane] ** 2
            for lane in range(_LANES):
                old, new = squares[lane], total[lane] ** 2
                squares[lane] = new
                m2[lane] += 2 * m1[lane] + m0[lane] - h * h * old
                m1[lane] += m0[lane] - h * old
                m0[lane] += new - old
            if i >= first and ratio:
                for lane in range(_LANES):
                    q = (m0[lane] - m2[lane] / (h * h)) * inverse
                    best[lane] = min(best[lane], q / energy[lane])
            elif i >= first:
                for lane in range(_LANES):
                    best[lane] = max(best[lane], (m0[lane] - m2[lane] / (h * h)) * inverse)
    return 0.75 / h * extremes.ravel()


def numba_extremes(process, paths, zeta, kappa, seed=0):
    """A stream on each core, of 64 paths side by side. Epanechnikov kernel only."""
    cores = numba.get_num_threads()
    seeds = np.random.default_rng(seed).integers(1, 2**64, (cores, 2, _LANES), np.uint64)
    rest = paths // cores, process != "u2", round(STEPS / zeta), round(kappa * STEPS) - 1
    with ThreadPoolExecutor(cores) as pool:
        return np.concatenate(list(pool.map(lambda own: _numba_stream(own, *rest), seeds)))
