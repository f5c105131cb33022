"""A slice of some tables as one file of Python or R, which needs nothing else: docs/export.md

The file is an evaluator, which is calib's own interpolation written again in that language, and
the nodes that it reads. The two evaluators are the templates in this folder. A change to the
interpolation is a change to both; each export measures how far its file is from calib.
"""

import math
import os
import re
from collections.abc import Iterator, Sequence
from importlib import resources

from calib.maths.arrays import Fields
from calib.steland.processes import MONITORED
from calib.tables import catalog
from calib.tables.export.code import accuracy, keywords
from calib.tables.export.code.entry import ExportedLaw
from calib.tables.export.code.grids import GridSlice, grid_slices
from calib.tables.export.code.horizons import HorizonSlice, horizon_slices
from calib.tables.export.code.literals import LANGUAGES, Language, commented, quoted
from calib.tables.finite import FiniteLayout
from calib.tables.layout import Axes, Layout
from calib.tables.selection import check_all_found
from calib.tables.table import Table, layouts
from calib.version import __version__

_TOLERANCES = {100_000: 2.0**-11, 1_500_000: 2.0**-10, 2_500_000: 2.0**-9, math.inf: 2.0**-8}
"""The relative tolerance of a limit process's nodes, in a file that has up to so many."""


def _slices(tables: Sequence[Table], wanted: Axes) -> Iterator[GridSlice | HorizonSlice]:
    for table in tables:
        for group, layout in layouts(table).items():
            if isinstance(layout, Layout):
                yield from grid_slices(table, group, layout, wanted)
            elif isinstance(layout, FiniteLayout):
                yield from horizon_slices(table, group, layout, wanted)


def _found(part: GridSlice | HorizonSlice, wanted: Axes) -> Iterator[Fields]:
    if isinstance(part, HorizonSlice):
        yield from part.found()
        return
    yield {"process": part.layout.process, **part.settings}
    for name, (low, high) in part.ranges.items():
        yield from ({name: x} for x in wanted.get(name, ()) if low <= x <= high)


def _limit_law(part: HorizonSlice, tables: Sequence[Table]) -> list[GridSlice]:
    """At horizon ∞ calib answers for a rule from a table of its limit process, if one has it."""
    process, settings = part.layout.process, part.settings(math.inf)
    if process not in MONITORED:
        return []
    slope, ignored = settings.pop("drift_slope", 0), ("finite", "lags", "variance_ratio")
    wanted = {name: [x] for name, x in settings.items() if name not in ignored}
    wanted |= {"process": [process], "alpha": part.alpha}
    found = []
    for own in _slices([*tables, catalog.shipped(process)], wanted):
        if not isinstance(own, GridSlice):
            continue
        if own.ranges.keys() <= wanted.keys() and own.layout.drift_slope == slope:
            found.append(own)
            if own.ranges["alpha"] == part.alpha:
                break
    return found


def _laws(tables: Sequence[Table], wanted: Axes) -> list[ExportedLaw]:
    parts = [*_slices(tables, wanted)]
    check_all_found(tables, wanted, [found for part in parts for found in _found(part, wanted)])
    grids, laws = [part for part in parts if isinstance(part, GridSlice)], []
    for part in parts:
        if isinstance(part, HorizonSlice):
            limit_law = _limit_law(part, tables) if math.inf in part.nodes else []
            grids += [own for own in limit_law if own not in grids]
            is_covered = any(own.ranges["alpha"] == part.alpha for own in limit_law)
            nodes = part.nodes[:-1] if is_covered else part.nodes
            laws += [*(law for node in nodes for law in part.at_node(node)), *part.between_nodes()]
    count = sum(int(grid.needed.sum()) for grid in grids)
    tolerance = next(share for most, share in _TOLERANCES.items() if count <= most)
    return [*(grid.exported(tolerance) for grid in grids), *laws]


def _body(language: Language, laws: list[ExportedLaw], processes: dict[str, Fields]) -> str:
    """The evaluator, without the sections between `# if NAME` and `# end` that are not needed."""
    needs = {need for law in laws for need in law.needs} | {p["kind"] for p in processes.values()}
    template = resources.files(__name__).joinpath(language.template).read_text("utf-8")
    lines, within = [], list[str]()
    for line in template.splitlines():
        if section := re.fullmatch(r" *# if (\w+)", line):
            within.append(section[1])
        elif line.strip() == "# end":
            within.pop()
        elif needs.issuperset(within):
            lines.append(line)
    data = language.definitions({"PROCESSES": processes, "LAWS": [law.data for law in laws]})
    return "\n".join(lines).replace("# DATA", "\n\n".join(data)) + "\n"


def _example(language: Language, law: ExportedLaw, defaults: Fields) -> str:
    """The arguments of a call that the file answers."""
    data = law.data
    ranges = {name: ends[0] for name, ends in data["ranges"].items() if name not in defaults}
    given = {k: x for k, x in (ranges | data["settings"]).items() if defaults.get(k) != x}
    return ", ".join(f"{name}={language.scalar(x)}" for name, x in given.items())


def _header(
    language: Language,
    tables: Sequence[Table],
    laws: list[ExportedLaw],
    processes: dict[str, Fields],
    found: accuracy.Deviations,
) -> str:
    names = ", ".join(quoted(os.path.basename(table.path)) for table in tables)
    process, (low, *_, high) = laws[0].data["process"], [*laws[0].data["alpha"]] * 2
    design = _example(language, laws[0], processes[process]["defaults"])
    errors = f"{100 * accuracy.stated(found.limit):g}% of a limit"
    calls = []
    if found.pvalue is not None:
        errors += f", and {100 * accuracy.stated(found.pvalue):g}% of a p-value"
        calls.append(f"    pvalue({quoted(process)}, statistic, {design})")
    spread = any("curve" in law.needs for law in laws)
    alpha = 0.05 if low <= 0.05 <= high and "steps" not in laws[0].data else low
    paragraphs = [
        f"Critical values and p-values, exported by calib {__version__}. It needs no package.",
        "",
        f"    limit({quoted(process)}, {design}, alpha={alpha})",
        *calls,
        "",
        "The keywords are calib's, and so are their defaults, which PROCESSES lists. Whatever lies "
        "outside the file is an error, and so is a p-value beyond its levels of alpha. "
        f"From {names}, it holds:",
        "",
        *(f"    {line}" for about in processes.values() for line in about["holds"]),
        "",
        f"Largest error against calib: {errors}.",
        "",
        ("For a limit nearer to 0 than its law's spread, it is a share of the spread. " * spread)
        + f"These are {accuracy.MARGIN} times the largest that this code gave, in Python, at "
        f"{found.points:,} points that include the worst places. The table's own standard errors "
        "are not part of them.",
    ]
    return commented([text.encode("ascii", "backslashreplace").decode() for text in paragraphs])


def as_code(language: str, tables: Sequence[Table], wanted: Axes) -> str:
    """The file. On an axis that is interpolated, it has all between the wanted values."""
    laws = _laws(tables, wanted)
    processes = keywords.processes(laws, tables)
    found = accuracy.measured(_body(LANGUAGES["python"], laws, processes), laws)
    own = LANGUAGES[language]
    return f"{_header(own, tables, laws, processes, found)}\n\n{_body(own, laws, processes)}"
