"""A number with its error, wherever it came from."""

from dataclasses import dataclass

from calib.maths.arrays import Numbers


@dataclass(frozen=True)
class Estimate:
    """Values, their standard errors, and what the user should know about them."""

    value: Numbers
    stderr: Numbers
    paths: Numbers = 0
    notes: tuple[str, ...] = ()
    bound: Numbers = None
    """Whether the truth is only known to be below ("<") or above (">") `value`."""
