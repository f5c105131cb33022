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


def whole_part(x: float) -> int:
    """⌊x⌋ for a product such as 100 × 0.29, which rounding leaves just short of a whole number."""
    return math.floor(x + 1e-9)


def change_point(horizon: int, theta: float) -> int:
    """⌊Nθ⌋, the first observation of the second regime."""
    return whole_part(horizon * theta)


def padded_length(horizon: int) -> int:
    """The rows of data that a program has, of which it reads only those up to the horizon."""
    return rung(horizon, 1, unit=512)
