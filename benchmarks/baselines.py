"""Plain simulation on 2,000 steps, written to be as fast as NumPy and Numba allow.

Both return the extreme over [κ, 1] of u1, uz (if a is not 0) or u2, one for each path.
"""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from scipy import fft, signal

STEPS = 2000
_BATCH = 128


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


@numba.njit(fastmath=True, nogil=True, error_model="numpy")
def _numba_stream(generator, paths, ratio, h, first):
    """Σ S_i² (1 − (n − i)²/h²) from three moving sums, in constant time a step."""
    extremes = np.empty(paths)
    squares, noise = np.zeros(STEPS + h), np.empty(STEPS)
    inverse = 1 / np.arange(1, STEPS + 1)
    for path in range(paths):
        for i in range(STEPS):
            noise[i] = generator.standard_normal()
        x = s = energy = m0 = m1 = m2 = 0.0
        best = np.inf if ratio else 0.0
        for i in range(STEPS):
            x = x + noise[i] if ratio else noise[i]
            s += x
            energy += x * x
            squares[i + h], old = s * s, squares[i]
            m2 += 2 * m1 + m0 - h * h * old
            m1 += m0 - h * old
            m0 += s * s - old
            if i >= first:
                q = (m0 - m2 / (h * h)) * inverse[i]
                if not ratio:
                    best = max(best, q)
                elif q < best * energy:
                    best = q / energy
        extremes[path] = 0.75 / h * best
    return extremes


def numba_extremes(process, paths, zeta, kappa, seed=0):
    """A stream on each core, with the ziggurat generator. Epanechnikov kernel only."""
    cores = numba.get_num_threads()
    seeds = np.random.SeedSequence(seed).spawn(cores)
    rest = paths // cores, process != "u2", round(STEPS / zeta), round(kappa * STEPS) - 1
    with ThreadPoolExecutor(cores) as pool:
        streams = pool.map(
            lambda s: _numba_stream(np.random.Generator(np.random.SFC64(s)), *rest), seeds
        )
        return np.concatenate(list(streams))
