"""An open table: what it covers, and the surface or the curve that answers a law."""

import itertools
import json
import os
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np

from calib.arguments import checks
from calib.arguments.pickling import PlainPickle
from calib.arguments.tails import Tail
from calib.design import Design
from calib.engine.law import Law
from calib.maths.arrays import Fields
from calib.steland.processes import MONITORED
from calib.tables.finite import FiniteLayout, Place
from calib.tables.format import File
from calib.tables.layout import Arrays, Group, Layout
from calib.tables.levels import Horizons, QuantileCurve
from calib.tables.matching import place_of
from calib.tables.ordering import Mending
from calib.tables.surface import Surface


class Table(PlainPickle):
    r"""A table of limits, as `open_table` and `build_table` return it.

    Pass it, or its path, as `tables=` to `limit` and `pvalue`. It prints as what it covers.

    Parameters
    ----------
    path : str
        The HDF5 file. Its numbers are checked when they are first used; `open_table` checks them
        all at once.

    Attributes
    ----------
    path : str
        The file.
    recipe : str
        The TOML text that made it.
    seed : int
        The recipe's seed.
    versions : dict of str
        The versions of calib, Python, JAX, NumPy and h5py that made it.

    Examples
    --------
    >>> import calib, pathlib
    >>> _ = pathlib.Path("df.toml").write_text('[[grid]]\nprocess = "df"\nhorizon = [50, 100]')
    >>> table = calib.build_table("df.toml", "df.h5", force=True)
    >>> table
    df.h5
      df, lower tail; detrend none; horizon 50, 100; alpha 0.05
    >>> table.to_dict()["grids"][0]["horizon"]
    [50, 100]
    """

    def __init__(self, path: str) -> None:
        self._take(File(path))

    def _take(self, file: File) -> None:
        self._file = file
        self._surfaces: dict[tuple[str, str, str], Surface] = {}
        self._curves: dict[tuple[str, Place], Horizons] = {}
        self.path = file.path
        self.recipe: str = self._file.about["recipe"]
        self.seed: int = self._file.about["seed"]
        self.versions: dict[str, str] = json.loads(self._file.about["versions"])

    @cached_property
    def _kinds(self) -> dict[tuple[str, ...], list[tuple[str, Layout]]]:
        """The groups of limit laws, by process, tail, kernel and detrending."""
        found = defaultdict(list)
        for group, layout in layouts(self).items():
            if isinstance(layout, Layout):
                for labels in itertools.product(*layout.labels.values()):
                    found[layout.process, layout.tail, *labels].append((group, layout))
        return dict(found)

    def _state(self) -> Fields:
        return {"path": self.path, "content": self._file.content}

    @classmethod
    def _from_state(cls, state: Fields) -> Self:
        table = cls.__new__(cls)
        table._take(File(**state))
        return table

    def __fspath__(self) -> str:
        return self.path

    def __repr__(self) -> str:
        return "\n  ".join([self.path, *(layout.coverage() for layout in layouts(self).values())])

    def to_dict(self) -> Fields:
        """What the table covers and what made it, as `calib table show --json` prints it."""
        grids = [grid for layout in layouts(self).values() for grid in layout.to_dicts()]
        return {"path": self.path, "seed": self.seed, "versions": self.versions, "grids": grids}


def open_table(path: str | os.PathLike[str]) -> Table:
    r"""Open a table of limits, and check all its checksums.

    Opening a table runs no code, even if it was built from a statistic of yours.

    Parameters
    ----------
    path : str or path
        A file that `build_table` or `calib table build` wrote, in this release or an earlier one.

    Returns
    -------
    Table
        What `limit` and `pvalue` take as `tables=`.

    Raises
    ------
    CalibError
        If the file is damaged, is no table of calib's, or has a newer format.

    Examples
    --------
    >>> import calib, pathlib
    >>> _ = pathlib.Path("df.toml").write_text('[[grid]]\nprocess = "df"\nhorizon = [50, 100]')
    >>> _ = calib.build_table("df.toml", "df.h5", force=True)
    >>> found = calib.limit("df", horizon=100, tables=calib.open_table("df.h5"))
    >>> round(found.value), found.source
    (-2, 'table')
    """
    table = Table(checks.file_name("path", path))
    for group, layout in layouts(table).items():
        for index in np.ndindex(layout.parts):
            table._file.arrays(group, index)
    return table


def layouts(table: Table) -> dict[str, Group]:
    """What each group of the table covers."""
    return table._file.layouts


def arrays_at(table: Table, group: str, index: tuple[int, ...]) -> Arrays:
    """The checked arrays at one of a group's `parts`."""
    return table._file.arrays(group, index)


def surface_of(layout: Layout, arrays: list[np.ndarray], mend: Mending | None = None) -> Surface:
    """The surface through one kernel's and detrending's arrays, on the axes that were simulated."""
    numeric, tail = layout.numeric_axes, Tail(layout.tail)
    if layout.scaled is None:
        return Surface(numeric, tail, arrays, mend=mend)
    return Surface(layout.scaled, tail, arrays, numeric, MONITORED[layout.process].scaled, mend)


def surface(table: Table, group: str, layout: Layout, kernel: str, detrend: str) -> Surface:
    """One kernel and detrending of a group, read and checked on first use."""
    key = group, kernel, detrend
    if key not in table._surfaces:
        index = layout.axes["kernel"].index(kernel), layout.axes["detrend"].index(detrend)
        arrays = layout.simulated(table._file.arrays(group, index))
        table._surfaces[key] = surface_of(layout, arrays)
    return table._surfaces[key]


def horizons(table: Table, group: str, layout: FiniteLayout, place: Place) -> Horizons:
    """The laws at one place of a group by horizon, in the same way."""
    if (group, place) not in table._curves:
        part, rest = place[: len(layout.parts)], place[len(layout.parts) :]
        arrays = layout.simulated(table._file.arrays(group, part))
        table._curves[group, place] = Horizons(layout, {k: a[rest] for k, a in arrays.items()})
    return table._curves[group, place]


def surfaces_for(table: Table, design: Design) -> Iterator[tuple[Surface, float]]:
    """The surfaces of this limit law's kind, each with the factor that its limits need."""
    kernel, detrend = str(design.kernel), design.detrend
    for group, layout in table._kinds.get((design.process, design.tail, kernel, detrend), ()):
        # Without a drift, the variance ratio merely scales the process.
        factor = (design.variance_ratio or 1) / layout.variance_ratio
        if (
            layout.drift_slope == (design.drift_slope or 0)
            and ("theta" in layout.axes) == (design.theta is not None)
            and (factor == 1 or not layout.drift_slope)
        ):
            yield surface(table, group, layout, kernel, detrend), factor


def curves_for(table: Table, law: Law, design: Design) -> Iterator[QuantileCurve]:
    """The curves of this law, from the groups by horizon."""
    for group, layout in layouts(table).items():
        if (
            isinstance(layout, FiniteLayout)
            and (place := place_of(layout, law, design)) is not None
        ):
            found = horizons(table, group, layout, place)
            if found.answers(design.horizon):
                yield found.curve(design.horizon)
