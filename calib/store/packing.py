"""Scaled limits as small whole numbers, which compress well: docs/format.md#scaled-groups"""

import numpy as np

from calib.spec.arrays import Float, Int

_STEPS_OF_LOG = 2**15
_STEPS_OF_OCTAVE = 8

Packed = tuple[Int[np.ndarray, "... start alpha"], Int[np.ndarray, "... start alpha"]]
Limits = Float[np.ndarray, "... start alpha"]


def packed(value: Limits, stderr: Limits, tail: str) -> Packed:
    """Second differences of the limits' rounded logs, and their errors in eighths of an octave."""
    sign = 1 if tail == "lower" else -1
    steps = sign * np.rint(_STEPS_OF_LOG * np.log(value)).astype(np.int64)
    # Rounding must not tie two levels of a law that is almost a point.
    ramp = np.arange(steps.shape[-1])
    steps = sign * (np.maximum.accumulate(steps - ramp, axis=-1) + ramp)
    error = np.hypot(
        stderr / value, np.abs(steps / _STEPS_OF_LOG - np.log(value)) + 1 / _STEPS_OF_LOG
    )
    differences = np.diff(np.diff(steps, axis=-1, prepend=0), axis=-2, prepend=0)
    return differences.astype("<i4"), np.rint(_STEPS_OF_OCTAVE * np.log2(error)).astype("i1")


def unpacked(differences: np.ndarray, errors: np.ndarray) -> tuple[Limits, Limits]:
    """The limits and their standard errors."""
    value = np.exp(differences.cumsum(axis=-2, dtype=np.int64).cumsum(axis=-1) / _STEPS_OF_LOG)
    return value, value * np.exp2(errors / _STEPS_OF_OCTAVE)
