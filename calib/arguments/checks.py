"""Checks of single arguments. Each returns the clean value or raises `CalibError`."""

import math
import os
import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from calib.errors import CalibError
from calib.maths.arrays import Numbers

ALPHA_RANGE = (0.0001, 0.9999)
DEFAULT_ALPHA = 0.05


def shown(value: object) -> str:
    """A value as a message quotes it: short, and on one line."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of more than 30 digits"
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return " ".join(text.split()) if len(text) <= 60 else " ".join(text[:57].split()) + "..."


def nearest(word: str, options: Iterable[str]) -> str:
    """The sentence that suggests the option closest to a misspelt word, if one is close."""
    import difflib

    options = list(options)
    close = difflib.get_close_matches(word[:60], options, n=1, cutoff=0.55)
    close = close or [option for option in options if word and option.startswith(word)]
    return f" Did you mean {close[0]!r}?" if close else ""


def choice(name: str, value: object, options: Collection[str]) -> str:
    """One of `options`, in any letter case."""
    if type(value) is str and value in options:
        return value
    word = value.strip().lower().replace("_", "-") if isinstance(value, str) else ""
    if word in options:
        return word
    raise CalibError(
        f"{name} = {shown(value)} is not known; choose from {', '.join(options)}."
        + nearest(word, options)
    )


def keywords(given: Iterable[str], known: Collection[str], where: str) -> None:
    """Refuse the first name that is not in `known`."""
    for name in given:
        if name not in known:
            hint = nearest(str(name), known) or f" It takes: {', '.join(sorted(known))}."
            raise CalibError(f"{where} does not take {shown(name)}.{hint}")


def _quoted_number(value: object, depth: int = 8) -> str | None:
    """The first text in a value, or in its lists, that would be numbers without its quotes."""
    if isinstance(value, str):
        return value if re.fullmatch(r"[\s\[+−.-]*\d[\d\s_.,eE+−\[\]-]*", value) else None
    items = value if depth and isinstance(value, list | tuple) else ()
    return next(filter(None, (_quoted_number(item, depth - 1) for item in items)), None)


def not_quoted(name: str, value: object) -> None:
    """Refuse a number that came as text, as "0.3" does from TOML or JSON."""
    if text := _quoted_number(value):
        raise CalibError(
            f"{name} = {shown(value)} is not a usable number: the quotes make {shown(text)} text. "
            "Write the number without quotes."
        )


def _floats(name: str, value: Any) -> Numbers:
    if type(value) is int and abs(value) < 2**63:
        return float(value)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "iuf" and array.size:
            return array.astype(float) if array.ndim else float(array)
    except (ValueError, OverflowError):
        pass
    not_quoted(name, value)
    raise CalibError(f"{name} = {shown(value)} is not a usable number; give one such as 0.5 or 5.")


def numbers(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, remedy: str = ""
) -> Numbers:
    """A finite number in [low, high], or an array of them."""
    clean = value if type(value) is float else _floats(name, value)
    if isinstance(clean, float):
        if low <= clean <= high and math.isfinite(clean):
            return clean
        bad = clean
    else:
        wrong = ~(np.isfinite(clean) & (clean >= low) & (clean <= high))
        if not wrong.any():
            return clean
        bad = float(clean[wrong][0])
    if math.isinf(low) and math.isinf(high):
        raise CalibError(f"{name} = {shown(bad)} is not allowed; give a finite number.")
    span = f"{low:g} to {high:g}" if math.isfinite(high) else f"{low:g} and above"
    if not math.isfinite(bad):
        remedy = "Give a finite number in that range."
    elif name in ("alpha", "kappa", "theta") and 1 <= bad < 100:
        remedy = f"It is a share, not a percentage: did you mean {bad / 100:g}? {remedy}".strip()
    raise CalibError(
        f"{name} = {shown(bad)} is outside the allowed range, {span}. "
        + (remedy or "Give a value in that range.")
    )


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, remedy: str = ""
) -> float:
    """A single finite number in [low, high]."""
    clean = numbers(name, value, low, high, remedy)
    if not isinstance(clean, float):
        raise CalibError(f"{name} takes one number here, not {shown(value)}; ask for each in turn.")
    return clean


def integer(name: str, value: Any, low: int, high: int, remedy: str = "") -> int:
    """A whole number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        value = number(name, value)
        if not value.is_integer():
            raise CalibError(f"{name} = {shown(value)} must be a whole number; round it.")
    if not low <= value <= high:
        raise CalibError(
            f"{name} = {shown(value)} is outside the allowed range, {low:,} to {high:,}. "
            + (remedy or "Give a value in that range.")
        )
    return int(value)


def limit(value: object) -> float:
    """A control limit that the user gave."""
    return number("limit", value, 1e-30, 1e30, "Limits are positive; see `calib limit`.")


def file_name(name: str, value: object) -> str:
    """The name of a file."""
    if not isinstance(value, str | os.PathLike):
        raise CalibError(f"{name} = {shown(value)} is not usable; give the name of a file.")
    return str(os.fspath(value))


def flag(name: str, value: object) -> bool:
    """True or false, and nothing that merely looks like one."""
    if not isinstance(value, bool | np.bool_):
        how = ", without quotes" if isinstance(value, str) else ""
        raise CalibError(f"{name} = {shown(value)} is not allowed; give true or false{how}.")
    return bool(value)


def function_values(name: str, function: Any, points: np.ndarray) -> np.ndarray:
    """A user's function on an array of points, whether it was written for arrays or for floats."""
    try:
        try:
            values = np.broadcast_to(np.asarray(function(points), dtype=float), points.shape)
        except (TypeError, ValueError):
            values = np.vectorize(function, otypes=[float])(points)
    except Exception as error:
        raise CalibError(
            f"The {name} function failed with {type(error).__name__}: {error}. "
            "It must take a number, or an array, and return the same."
        ) from error
    if not np.isfinite(values).all():
        where = points[~np.isfinite(values)].flat[0]
        raise CalibError(f"The {name} function is not finite at {where:g}; make it so.")
    return values


def is_plain_name(name: object) -> bool:
    """Whether a name can stand in a table and its exports without being taken for markup."""
    return isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", name) is not None
