"""What the recorders of released fixtures share. Run one with this folder in PYTHONPATH.

`interface` describes whichever calib is installed, so that a test can compare it with a release.
"""

import inspect
import subprocess
import sys
from importlib import import_module

import click
import numpy as np

import calib
from calib.commands import cli

HOMES = {
    "calib": [name for name in calib.__all__ if name != "__version__"],
    "calib.api": ["limit", "pvalue", "run_length", "sample_paths"],
    "calib.monitors": ["monitor", "Monitor"],
    "calib.studies": ["study"],
    "calib.building.build": ["build_table"],
    "calib.store.table": ["open_table", "Table"],
    "calib.errors": ["CalibError"],
    "calib.design": ["Design"],
    "calib.results": ["Result", "Limit", "PValue", "RunLength", "Study", "Paths", "Monitoring"],
}
SERIES = np.sin(np.arange(60) ** 2) + np.maximum(np.arange(60) - 35, 0)
USUAL = {"zeta": 5, "kappa": 0.3}


def cusum(y):
    """A user's function, at a place where a pickled `Statistic` can find it."""
    return abs((y - y.mean()).cumsum()) / (y.std() * y.size**0.5)


def _members(thing):
    """Public attributes, parameters with their position and default, and keywords."""
    yield from (name for name in dir(thing) if not name.startswith("_") and name[0].islower())
    if thing is calib.CalibError:
        return
    for position, parameter in enumerate(inspect.signature(thing).parameters.values()):
        if parameter.name == "parameters" and parameter.kind is parameter.VAR_KEYWORD:
            yield "(**parameters)"
        elif parameter.kind is parameter.VAR_KEYWORD:  # as the releases up to 67daeeb have them
            yield from (f"({key})" for key in parameter.annotation.__args__[0].__optional_keys__)
        elif parameter.kind is parameter.KEYWORD_ONLY:
            yield f"({parameter.name})"
        else:
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
            yield f"({position}: {parameter.name}{default})"


def _options(command, name):
    yield from (f"{name} {word}" for parameter in command.params for word in parameter.opts)
    for word in command.list_commands(None) if isinstance(command, click.Group) else []:
        yield from _options(command.get_command(None, word), f"{name} {word}")


def interface():
    """One line for each thing that a program may rely on."""
    lines = list(_options(cli, "calib"))
    for module, names in HOMES.items():
        for name in names:
            thing = getattr(import_module(module), name)
            lines += [f"{module}.{name} {member}" for member in _members(thing)]
    return sorted(lines)


def printed(*words, folder=None, input=""):
    """What a command prints with --json."""
    line = [sys.executable, "-m", "calib", *words, "--json"]
    return subprocess.check_output(line, cwd=folder, input=input, text=True)
