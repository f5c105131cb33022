"""Sizes rounded up to a few rungs, so that similar designs share a compiled program."""

import math


def rung(size: float, per_octave: int, unit: int = 1) -> int:
    """The first multiple of `unit` from `size` on, on a ladder with so many rungs to a doubling.

    >>> [rung(size, 4) for size in (7, 9, 17, 100)]
    [7, 10, 20, 112]
    """
    units = max(math.ceil(size / unit), 1)
    step = max(2 ** (units.bit_length() - 1) // per_octave, 1)
    return unit * step * math.ceil(units / step)


def power_of_two(size: int) -> int:
    """The largest that is at most `size`, or 1."""
    return 1 << (max(size, 1).bit_length() - 1)
