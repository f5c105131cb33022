"""The built-in statistics. Each is the `STATISTIC` of the file that bears its name."""

import os
from functools import cache
from importlib import import_module

from calib.statistics.statistic import Statistic

_FILES = sorted(name for name in os.listdir(os.path.dirname(__file__)) if name[0].isalpha())
NAMES = tuple(name[:-3].replace("_", "-") for name in _FILES if name.endswith(".py"))


@cache
def named(name: str) -> Statistic:
    """One of the `NAMES`. Only its own file is imported."""
    statistic: Statistic = import_module(f"{__name__}.{name.replace('-', '_')}").STATISTIC
    return statistic
