"""A group that holds laws by their horizon, on axes of its own: docs/tables.md#the-file-format"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calib.maths.arrays import Fields
from calib.tables.layout import Arrays, Axes, Group, Stored, listed, span

Place = tuple[int, ...]
"""An index on each axis before the horizon."""
FEWEST_FOR_A_SURFACE = 4
"""Nodes of the horizon."""
OF_A_LAW = {"median": "<f8", "spread": "<f8", "ties": "i1", "doubts": "i1", "paths": "<i8"}
"""What is kept of each law besides its limits."""


@dataclass(frozen=True)
class FiniteLayout(Group):
    """Its axes are the parameters of its law, then `horizon`, which may end at ∞, and `alpha`."""

    null: str
    levels: list[float]
    """The levels at which it was simulated and is interpolated: its α, and more between them."""
    horizons: list[float]
    """Those at which it was simulated: its nodes, and any that check a surface between them."""
    derived: dict[str, list[Any]] = field(default_factory=dict)
    """Settings that follow from the axes, such as a default window: one for each law, or None."""
    digest: list[str] | None = None
    """What a user's function computed, for each law. Lookups go by this, and not by its name."""
    defaults: Fields = field(default_factory=dict)
    """Of a user's statistic, for exports: its tail, and those of its parameters that have one."""

    @property
    def parameters(self) -> Axes:
        return dict([*self.axes.items()][:-2])

    @property
    def parts(self) -> tuple[int, ...]:
        return self.shape[: min(len(self.parameters), 1)]

    @property
    def simulated_shape(self) -> tuple[int, ...]:
        return *self.shape[:-2], len(self.horizons), len(self.levels)

    @property
    def version(self) -> int:
        return 4

    @property
    def has_surface(self) -> bool:
        """Whether it answers between its horizons."""
        return len(self.horizons) > len(self.axes["horizon"])

    def point(self, place: Place) -> Fields:
        """The keywords of the laws at a place, but for their horizon."""
        axes = zip(self.parameters.items(), place, strict=True)
        return {name: nodes[index] for (name, nodes), index in axes} | {"tail": self.tail}

    def number(self, place: Place, horizon: float) -> int:
        """Where `derived` and `digest` have the law at a node."""
        node = self.axes["horizon"].index(horizon)
        return int(np.ravel_multi_index((*place, node), self.shape[:-1]))

    def derived_at(self, place: Place, horizon: float) -> Fields:
        found = {name: each[self.number(place, horizon)] for name, each in self.derived.items()}
        return {name: value for name, value in found.items() if value is not None}

    def attributes(self) -> Mapping[str, str | float]:
        names = {"axes": " ".join(self.axes), "derived": " ".join(self.derived)}
        defaults = {"defaults": json.dumps(self.defaults)} if self.defaults else {}
        return {"process": self.process, "tail": self.tail, "null": self.null, **names, **defaults}

    def scales(self) -> Mapping[str, Sequence[Any]]:
        return {**self.axes, "fine/fine_horizon": self.horizons, "fine/fine_alpha": self.levels}

    def lists(self) -> Mapping[str, tuple[Sequence[Any], tuple[str, ...]]]:
        each = {f"derived_{name}": entries for name, entries in self.derived.items()}
        each |= {"fine/digest": self.digest} if self.digest else {}
        return {name: (entries, (*self.axes,)[:-1]) for name, entries in each.items()}

    def arrays(self) -> dict[str, Stored]:
        def stored(dtype: str, *axes: str) -> Stored:
            every = *self.parameters, *axes
            return Stored(dtype, tuple(len(self.scales()[name]) for name in every), every)

        by_level, fine = stored("<f8", "horizon", "alpha"), "fine/fine_horizon"
        return {
            "value": by_level,
            "stderr": by_level,
            "paths": stored("<i8", "horizon"),
            "fine/value": stored("<f8", fine, "fine/fine_alpha"),
            "fine/stderr": stored("<f4", fine, "fine/fine_alpha"),
            **{f"fine/{name}": stored(dtype, fine) for name, dtype in OF_A_LAW.items()},
        }

    def with_plain_nodes(self, simulated: Arrays) -> Arrays:
        """The arrays of the file, from those that were simulated."""
        rows = np.isin(self.horizons, self.axes["horizon"])
        columns = np.isin(self.levels, self.axes["alpha"])
        plain = {k: simulated[k][..., rows, :][..., columns] for k in ("value", "stderr")}
        fine = {f"fine/{name}": array for name, array in simulated.items()}
        return plain | {"paths": simulated["paths"][..., rows]} | fine

    def simulated(self, arrays: Arrays) -> Arrays:
        """The inverse: `value` and `stderr` by horizon and level, and what is kept `OF_A_LAW`."""
        return {name: arrays[f"fine/{name}"] for name in ("value", "stderr", *OF_A_LAW)}

    def _described(self) -> Mapping[str, object]:
        lists = {"derived": self.derived, "digest": self.digest}
        return {**self.attributes(), "scales": self.scales(), **lists}

    def _shown(self) -> Axes:
        return self.parameters

    def coverage(self) -> str:
        words = [f"{self.process}, {self.tail} tail"]
        words += [f"a user's function, null {self.null}"] if self.digest else []
        words += [listed(*axis) for axis in self._shown().items()]
        between = " and between" if self.has_surface else ""
        words.append(listed("horizon", self.axes["horizon"]) + between)
        for name, entries in self.derived.items():
            if name not in self.axes:
                words.append(listed(name, [*dict.fromkeys(x for x in entries if x is not None)]))
        return "; ".join([*words, span("alpha", self.axes["alpha"])])

    def to_dicts(self) -> list[Fields]:
        """A `window` is given at each horizon, and so each value of it has a grid of its own."""
        about: Fields = {"process": self.process, "tail": self.tail, "null": self.null}
        about |= {"detrend": ["none"], **self.axes}
        about["horizon"] = [n if math.isfinite(n) else "inf" for n in self.axes["horizon"]]
        about |= {"digest": self.digest} if self.digest else {}
        if self.digest or not ("window" in self.axes or "window" in self.derived):
            return [about]
        grids = []
        for index, window in enumerate(self.axes.get("window", [None])):
            place = tuple(index if name == "window" else 0 for name in self.parameters)
            each = [self.derived_at(place, n).get("window", window) for n in self.axes["horizon"]]
            grids.append(about | {"window": each})
        return grids


@dataclass(frozen=True)
class Format3Layout(FiniteLayout):
    """Its one parameter is `detrend`, also for a user's function. Its lists are by horizon."""

    @property
    def version(self) -> int:
        return 3

    def point(self, place: Place) -> Fields:
        return {"tail": self.tail} if self.digest else super().point(place)

    def number(self, place: Place, horizon: float) -> int:
        return self.axes["horizon"].index(horizon)

    def arrays(self) -> dict[str, Stored]:
        of_law, fine = self.shape[:-1], Stored("<f8", self.simulated_shape)
        return {
            "value": Stored("<f8", self.shape),
            "stderr": Stored("<f8", self.shape),
            "paths": Stored("<i8", of_law),
            "median": Stored("<f8", of_law),
            "spread": Stored("<f8", of_law),
            "ties": Stored("i1", of_law),
            "fine/value": fine,
            "fine/stderr": fine,
        }

    def simulated(self, arrays: Arrays) -> Arrays:
        fine = {name: arrays[f"fine/{name}"] for name in ("value", "stderr")}
        return arrays | fine | {"doubts": np.zeros_like(arrays["ties"])}

    def _described(self) -> Mapping[str, object]:
        about = {"process": self.process, "tail": self.tail, "null": self.null, "axes": self.axes}
        digest = {"digest": self.digest} if self.digest else {}
        return {**about, **self.derived, **digest, "fine/alpha": self.levels}

    def _shown(self) -> Axes:
        return {} if self.digest else self.parameters
