"""Numbers written with the digits that their standard error supports."""

import math

_ROUNDING = 1e-9


def decimals(stderr: float) -> int:
    """The decimal place of the error's first digit, or of its second if the first is a 1."""
    return -math.floor(math.log10(stderr / 1.95))


def supported(value: float, stderr: float) -> tuple[str, str]:
    """A value and its standard error, rounded to the same place."""
    if not stderr > 0:
        return f"{value:.6g}", "0"
    place = decimals(stderr)
    if stderr < _ROUNDING * max(abs(value), 1) and place > 6 and value == round(value, place - 6):
        # An atom, such as a count, whose only error is rounding. Its digits would all be zeros.
        return f"{value:.15g}", "0"
    first, second = (f"{round(x, place):.{max(place, 0)}f}" for x in (value, stderr))
    return first, second


def plus_minus(value: float, stderr: float) -> str:
    """As in 0.001995 ± 0.000004."""
    return " ± ".join(supported(value, stderr))


def compact(value: float, stderr: float) -> str:
    """As in 0.001995(4): the error in units of the last digit."""
    text, error = supported(value, stderr)
    return f"{text}({int(error.replace('.', ''))})"
