"""The parameters that a user's function declares: its keyword-only arguments."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from calib.arguments import checks
from calib.errors import CalibError

Value: TypeAlias = Any
"""A number, a word, true or false; or None, which leaves a parameter to the function."""
Parameters: TypeAlias = Mapping[str, Value]
REQUIRED = inspect.Parameter.empty
"""The default of a parameter that has none."""

_TAKEN = """process statistic horizon variables tail finite null alpha arl median limit quantiles
    model y series missing drop_missing reverse calibrate detect source tables rtol paths seed
    device dtype steps progress value stderr pvalue bound notes command id parameters"""
TAKEN = frozenset(_TAKEN.split())
"""What a request for a statistic, or its answer, calls something else."""


def _is_value(value: object) -> bool:
    is_number = isinstance(value, int | float | np.integer | np.floating | np.bool_)
    return is_number or value is None or checks.is_plain_name(value)


def _arguments(function: Callable[..., object]) -> list[inspect.Parameter]:
    try:
        return [*inspect.signature(function).parameters.values()]
    except (TypeError, ValueError):  # it does not say what it takes
        return []


def check_keyword_only(function: Callable[..., object], name: str, given: Collection[str]) -> None:
    """Explain a keyword that is meant for an argument which is not declared as a parameter."""
    for argument in _arguments(function)[1:]:
        if argument.kind is argument.POSITIONAL_OR_KEYWORD and argument.name in {*given} - TAKEN:
            raise CalibError(
                f"{argument.name} is no parameter of {name}, since it is not keyword-only. Put a * "
                f"before it, as in def {name}(y, *, {argument.name}=...)."
            )


def parameters_of(function: Callable[..., object], name: str) -> dict[str, Value]:
    """Each parameter with its default. An argument that defaults to an array is none."""
    bound = function.keywords if isinstance(function, partial) else {}
    found = {}
    for argument in _arguments(function):
        key, default = argument.name, argument.default
        is_private = key.startswith("_") or (key in bound and key in TAKEN)
        if argument.kind is not argument.KEYWORD_ONLY or is_private:
            continue
        if default is not REQUIRED and not _is_value(default):
            continue
        if key in TAKEN:
            raise CalibError(
                f"{name} has a parameter called {key}, which is a setting of calib's own, so that "
                f"a request could mean either. Rename it, for instance to my_{key}, or fix it with "
                f"functools.partial(function, {key}=...)."
            )
        found[key] = default.item() if isinstance(default, np.generic) else default
    return found


def checked_value(name: str, value: object, default: Value) -> Value:
    """One number or word. A whole number takes the type of the default, as 4.0 does from JSON."""
    if isinstance(value, np.ndarray | np.generic) and not np.ndim(value):
        value = value.item()
    checks.not_quoted(name, value)
    if not _is_value(value) or (isinstance(value, float) and math.isnan(value)):
        raise CalibError(
            f"{name} = {checks.shown(value)} is not usable. A parameter is one number, or one word "
            "of letters, digits, hyphens and underscores. For several values, ask for each in "
            "turn, or list them in a table's recipe."
        )
    if isinstance(default, bool):
        return checks.flag(name, value)
    if type(default) is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(default, float) and type(value) is int and abs(value) < 2**53:
        return float(value)
    return value


def completed(declared: Parameters, given: Mapping[str, object], name: str) -> dict[str, Value]:
    """A value for each declared parameter: the one that is given, or else its default."""
    values = {}
    for key, default in declared.items():
        if given.get(key) is not None:
            values[key] = checked_value(key, given[key], default)
        elif default is REQUIRED:
            raise CalibError(
                f"{key} is missing: {name} has no default for it. Give {key}=... in Python, or "
                f"--set {key}=... in the shell."
            )
        else:
            values[key] = default
    return values
