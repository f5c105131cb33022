"""Numbers that stand for a missing value, such as -99.99: declared ones, and likely ones."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from calib.arguments import checks
from calib.errors import CalibError
from calib.reading import RowFloats, RowMask

_NINES = [float(f"{'9' * n}.{'9' * d}") for n in range(1, 10) for d in range(5) if n + d > 1]
_FILL_VALUES = [1e20, 1e30, 1e36, 9.96921e36, 9.969209968386869e36]
_OTHERS = [-888.0, -8888.0, -777.0, -7777.0, -666.0, -998.0, -9998.0, -32767.0, -32768.0]
_LIKELY = (*_OTHERS, *(sign * code for code in _NINES + _FILL_VALUES for sign in (-1, 1)))
_JUMP = 5
"""A code lies more than this many usual steps from the value beside it."""


def declared(missing: Any) -> tuple[float, ...]:
    """The codes of `missing=`: None, a number or several."""
    if missing is None or (isinstance(missing, list | tuple) and not missing):
        return ()
    if isinstance(missing, str):
        raise CalibError(f"missing = {missing!r} is text; give a number, such as -99.99.")
    codes = checks.numbers("missing", list(missing) if isinstance(missing, set) else missing)
    return tuple(np.ravel(codes).tolist())


def written(texts: tuple[str, ...]) -> tuple[float, ...]:
    """The numbers among the codes of `--missing`, which may be any text."""
    codes = []
    for text in texts:
        with suppress(ValueError):
            codes.append(float(re.sub(r",(?!\d{3}$)", ".", text.replace("−", "-"))))
    return tuple(codes)


@lru_cache(maxsize=8)
def _in_both_precisions(codes: tuple[float, ...]) -> np.ndarray:
    """A file in single precision holds -99.99 as -99.98999786."""
    with np.errstate(over="ignore"):
        single = np.array(codes, np.float32)
    return np.sort([*codes, *single[np.isfinite(single)].tolist()])


def _among(values: RowFloats, codes: tuple[float, ...]) -> RowMask:
    ordered = _in_both_precisions(codes)
    return ordered.take(np.searchsorted(ordered, values), mode="clip") == values


def blanked(values: RowFloats, codes: tuple[float, ...]) -> RowFloats:
    """The values, with NaN for each of the codes."""
    return np.where(_among(values, codes), np.nan, values) if codes else values


def suspects(values: RowFloats) -> dict[float, str]:
    """The values that look like codes and do not fit the series, each as its file meant it."""
    coded = _among(values, _LIKELY)
    rest = values[~coded]
    if not coded.any() or len(rest) < 2:
        return {}
    steps = np.abs(np.diff(rest))
    usual = np.median(steps[steps > 0]) if steps.any() else 0.0
    # The last value before each row that looks like no code.
    beside = rest[np.maximum(np.cumsum(~coded) - 1, 0)]
    found = {}
    for code in dict.fromkeys(values[coded].tolist()):
        rows = values == code
        jumps = np.median(np.abs(code - beside[rows])) > _JUMP * usual
        distance = max(rest.min() - code, code - rest.max())
        if code < -99.5:  # so seldom a true value that one sign is enough
            suspect = jumps or distance > 0
        else:
            suspect = distance > _JUMP * usual or code < 0 <= rest.min()
        if suspect:
            meant = min(_LIKELY, key=lambda likely: abs(likely - code))
            found[code] = repr(meant).removesuffix(".0")
    return found
