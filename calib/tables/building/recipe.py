"""A recipe: the TOML file that says what a table holds, checked before any work."""

import codecs
import math
import os
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass

from calib.arguments import checks
from calib.arguments.settings import make_settings
from calib.errors import CalibError, concerning
from calib.laws import parameter_names
from calib.steland.laws.requests import is_finite
from calib.steland.processes import MONITORED
from calib.tables.building import grids
from calib.tables.building.finite_grids import FiniteGrid, by_horizon
from calib.tables.building.grids import Entry, LimitGrid
from calib.tables.building.own import OwnStatistics, Statistics
from calib.tables.format import MOST_VALUES

_LARGEST_FILE = 2**20
_MOST_DESIGNS = 200_000
_ACCURACY = {"paths", "rtol", "rtol_alpha", "rtol_kappa"}
_SHARED_KEYS = _ACCURACY | {"dtype", "steps"}
_KEYS = grids.KEYS | _SHARED_KEYS
_OF_LIMIT_LAWS = {"rtol_kappa", "steps"}


@dataclass(frozen=True)
class Recipe:
    text: str
    seed: int
    grids: list[LimitGrid | FiniteGrid]


def _grids(entry: Entry, top: Entry, own: OwnStatistics) -> Iterator[LimitGrid | FiniteGrid]:
    if entry.keys() & {"paths", "rtol"}:
        top = {key: value for key, value in top.items() if key not in _ACCURACY}
    if "process" not in entry:
        checks.keywords(entry, {*_KEYS, *own.parameter_names()}, "a grid")
    named = grids.listed("process", entry["process"]) if "process" in entry else []
    processes = [*map(own.process, named)] or [*own.every()]
    grids.distinct("process", [p if isinstance(p, str) else p.name for p in processes])
    for process in processes:
        checks.keywords(entry, {*_KEYS, *parameter_names(process)}, "a grid")
        if isinstance(process, str) and process in MONITORED and not is_finite(entry):
            yield grids.of_limit_law(process, {**top, **entry})
            continue
        for key in entry.keys() & _OF_LIMIT_LAWS:
            raise CalibError(f"{key} is for limit laws, and means nothing here. Leave it out.")
        shared = {key: value for key, value in top.items() if key not in _OF_LIMIT_LAWS}
        yield by_horizon(process, {**shared, **entry})


def _read(path: str) -> str:
    try:
        with open(path, "rb") as stream:
            data = stream.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise CalibError(f"it cannot be read: {error.strerror}. Check its name.") from None
    if len(data) > _LARGEST_FILE:
        raise CalibError("it is larger than 1 MB, and cannot be a recipe. Give the TOML file.")
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if marked else "utf-8-sig")
    except UnicodeDecodeError:
        raise CalibError("it is not UTF-8 text. Save the TOML file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parse(text: str, own: OwnStatistics) -> Recipe:
    try:
        top = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise CalibError(f"it is not valid TOML: {error}. Correct that line.") from None
    checks.keywords(top, {"seed", "grid", *_SHARED_KEYS}, "the top of a recipe")
    entries = top.pop("grid", None)
    if not entries or not isinstance(entries, list) or not all(type(e) is dict for e in entries):
        raise CalibError("grid is missing. Add a [[grid]] section, in double brackets.")
    seed = make_settings(top).seed
    top.pop("seed", None)
    found: list[LimitGrid | FiniteGrid] = []
    for number, entry in enumerate(entries, 1):
        with concerning(f"grid {number}"):
            found += _grids(entry, top, own)
    own.check_all_used()
    shapes = [max(g.layout.shape, g.layout.simulated_shape, key=math.prod) for g in found]
    values = sum(math.prod(shape) for shape in shapes)
    designs = sum(math.prod(shape[:-1]) for shape in shapes)
    if values > MOST_VALUES or designs > _MOST_DESIGNS:
        raise CalibError(
            f"it has {designs:,} designs and {values:,} values; the most are {_MOST_DESIGNS:,} "
            f"and {MOST_VALUES:,}. Shorten its axes, or split it into several tables."
        )
    return Recipe(text, seed, found)


def read_recipe(
    path: str | os.PathLike[str], statistics: Statistics = None, output: str = "TABLE.h5"
) -> Recipe:
    """The checked recipe in a file. `output` completes the command that a refusal may suggest."""
    name = checks.file_name("recipe", path)
    own = OwnStatistics(statistics, ["calib", "table", "build", name, "-o", output])
    with concerning(f"Recipe {name}"):
        return _parse(_read(name), own)
