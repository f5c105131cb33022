"""Scaled limits as small whole numbers, which compress well: docs/tables.md#the-file-format"""

import numpy as np

from calib.arguments.tails import Tail
from calib.maths.arrays import Float, Int

_STEPS_OF_LOG = 2**15
_STEPS_OF_OCTAVE = 8

Packed = tuple[Int[np.ndarray, "... start alpha"], Int[np.ndarray, "... start alpha"]]
Limits = Float[np.ndarray, "... start alpha"]


def _unit(value: Limits, stderr: Limits) -> Float[np.ndarray, "... 1 alpha"]:
    """The steps to round to. Digits far below the error are noise, and would not compress.

    All the starts of a level are rounded alike, which keeps them in order.
    """
    logs = np.log(value)
    gap = np.abs(np.gradient(logs, axis=-1)) if logs.shape[-1] > 1 else np.inf
    coarsest = np.minimum(stderr / value / 2, gap / 8).min(axis=-2, keepdims=True)
    return np.exp2(np.floor(np.log2(np.maximum(_STEPS_OF_LOG * coarsest, 1))))


def packed(value: Limits, stderr: Limits, tail: Tail) -> Packed:
    """Second differences of the limits' rounded logs, and their errors in eighths of an octave."""
    sign, unit = -tail.sign, _unit(value, stderr)
    steps = sign * (unit * np.rint(_STEPS_OF_LOG * np.log(value) / unit)).astype(np.int64)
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
