"""A [[grid]] by horizon: of a statistic, or of a rule in a finite sample."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.arguments import declared
from calib.engine.finite.law import is_infinite, simulated_horizon
from calib.engine.law import Law
from calib.errors import CalibError, concerning
from calib.laws import make_law, resolved
from calib.maths.odds import from_log_odds, log_odds
from calib.statistics.statistic import Statistic, defaults_of, parameters_of
from calib.steland.processes import MONITORED
from calib.tables.building.grids import Entry, RecipeGrid, accuracy, distinct, listed
from calib.tables.finite import FEWEST_FOR_A_SURFACE, FiniteLayout, Place
from calib.tables.layout import Axes
from calib.tables.matching import is_same

_OF_RULES = "kernel", "detrend", "lags", "zeta", "bandwidth", "kappa", "start"
_MOST_SIMULATIONS = 5000
"""In one grid. Each has a program of its own to compile."""
_WIDEST_STEP, _FEWEST_STEPS = 0.4, 4
"""Between the levels of a statistic, in log odds. A cubic's own error shows in five nodes."""
_CHECKS = 3, 2, 1
"""How many further horizons are simulated in each of the first intervals between the nodes. Short
series are the roughest, and the cheapest."""
_MOST_TRIED = 100


@dataclass(frozen=True)
class FiniteGrid(RecipeGrid):
    """Its `laws` are by place and by the index of a simulated horizon."""

    layout: FiniteLayout


def _filled_in(alpha: list[float]) -> list[float]:
    """These levels, and enough between them to interpolate well. They cost no further paths."""
    odds = log_odds(np.array(alpha))
    step, levels = min(_WIDEST_STEP, (odds[-1] - odds[0]) / _FEWEST_STEPS), alpha[:1]
    for (low, high), node in zip(itertools.pairwise(odds), alpha[1:], strict=True):
        between = np.linspace(low, high, math.ceil((high - low) / step) + 1)[1:-1]
        levels += [*from_log_odds(between).tolist(), node]
    return levels


def _nodes_of_horizon(entry: Entry) -> list[float]:
    if "horizon" not in entry:
        raise CalibError("horizon is missing. List the numbers of observations, as in [50, 100].")
    given = listed("horizon", entry["horizon"])
    return distinct(
        "horizon", sorted(math.inf if is_infinite(n) else simulated_horizon(n) for n in given)
    )


def _keywords(process: Statistic | str) -> list[str]:
    """Those that may be axes."""
    if isinstance(process, str):
        return [*_OF_RULES, *MONITORED[process].keywords()]
    return ["variables", *parameters_of(process)]


def _axes(process: Statistic | str, entry: Entry, horizon: float) -> Axes:
    """The values of each parameter: those listed, spelt as a law records them, or its default."""
    given = {
        name: [declared.checked_value(name, value, None) for value in listed(name, entry[name])]
        for name in _keywords(process)
        if name in entry
    }
    first = {**entry, **{name: values[0] for name, values in given.items()}, "horizon": horizon}
    axes: Axes = {}
    for name, values in given.items():
        laws = (make_law(process, first | {name: value}) for value in values)
        recorded = [law.design().settings().get(name) for law in laws]
        # A share of the horizon may be recorded as a count, which differs from node to node.
        pairs = zip(values, recorded, strict=True)
        axes[name] = [own if own == x or (own and isinstance(x, str)) else x for x, own in pairs]
    defaults = defaults_of(process) if isinstance(process, Statistic) else {}
    if isinstance(process, str):
        design = make_law(process, first).design()
        defaults = {"kernel": design.kernel, "detrend": design.detrend}
    axes |= {name: [x] for name, x in defaults.items() if name not in axes}
    return {name: _in_order(name, axes[name]) for name in _keywords(process) if name in axes}


def _in_order(name: str, nodes: list[Any]) -> list[Any]:
    if not all(type(node) in (int, float) for node in nodes):
        return distinct(name, nodes)
    return distinct(name, sorted(map(float, nodes) if float in map(type, nodes) else nodes))


def _checking_horizons(nodes: list[float], laws_at: "LawsAt") -> Iterator[int]:
    """Horizons between the nodes, at which a surface is held against simulation.

    Nodes are mostly round, and a trimming of them is then a whole number. So these are spread
    evenly in log N with no regard to roundness; where a law does not exist, the next is taken.
    """
    for (low, high), count in zip(itertools.pairwise(nodes), _CHECKS, strict=False):
        high, taken = min(high, 4 * low), int(low)
        for share in (np.arange(count) + 0.6) / (count + 0.3):
            aim = max(round(low * (high / low) ** share), taken + 1)
            for horizon in range(aim, min(int(high), aim + _MOST_TRIED)):
                if laws_at.exist(horizon):
                    yield (taken := horizon)
                    break


@dataclass(frozen=True)
class LawsAt:
    """The laws of a grid, at any horizon."""

    process: Statistic | str
    entry: Entry
    axes: Axes

    def places(self) -> Iterator[Place]:
        return np.ndindex(*map(len, self.axes.values()))

    def law(self, place: Place, horizon: float) -> Law:
        point = {name: self.axes[name][k] for name, k in zip(self.axes, place, strict=True)}
        with concerning(f"At horizon {horizon}"):
            law = make_law(self.process, {**self.entry, **point, "horizon": horizon})
            law.check_not_degenerate()
            law.digest()  # refuses what a user's function cannot take
        return law

    def exist(self, horizon: int) -> bool:
        try:
            simulated_horizon(horizon)
            return all(self.law(place, horizon) for place in self.places())
        except CalibError:
            return False


def _derived(laws: Iterable[Law], axes: Axes) -> dict[str, list[Any]]:
    """The numbers in the laws' designs that are not simply those of the axes."""
    designs = [law.design().settings() for law in laws]
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    found = {}
    for name in dict.fromkeys(name for design in designs for name in design):
        entries = [design.get(name) for design in designs]
        pairs = zip(entries, points, strict=True)
        is_an_axis = all(x is None or is_same(x, point.get(name)) for x, point in pairs)
        if not is_an_axis and all(type(x) in (int, float) for x in entries if x is not None):
            found[name] = [int(x) if x is not None and x == int(x) else x for x in entries]
    return found


def _digests(laws: list[Law], again: Law) -> list[str] | None:
    """What a user's function computes for each law, if it can be known again."""
    if again.digest() != laws[0].digest():
        raise CalibError(
            f"{again.design().process} is another program each time that it is traced, so no "
            "lookup could find its table. Take out its callbacks to Python, and any state or "
            "random numbers that change from call to call."
        )
    return [digest for law in laws if (digest := law.digest())] or None


def by_horizon(named: Statistic | str, entry: Entry) -> FiniteGrid:
    """The grid of a statistic, or of a process whose entry says `finite`."""
    if "scaled" in entry:
        raise CalibError("scaled means nothing for a statistic, which has only horizons. Cut it.")
    (alpha, settings, level), nodes = accuracy(entry), _nodes_of_horizon(entry)
    process = resolved(named)
    axes = _axes(
        process, entry, nodes[-1] if len(nodes) == 1 else max(filter(math.isfinite, nodes))
    )
    if (count := len(nodes) * math.prod(map(len, axes.values()))) > _MOST_SIMULATIONS:
        raise CalibError(
            f"it has {count:,} horizons and parameters; the most is {_MOST_SIMULATIONS:,}. Shorten "
            "its axes."
        )
    each = LawsAt(process, entry, axes)
    places = [*each.places()]
    at_nodes = {(*place, n): each.law(place, n) for place in places for n in nodes}
    horizons = nodes
    if len(nodes) >= FEWEST_FOR_A_SURFACE:
        horizons = sorted([*nodes, *_checking_horizons(nodes, each)])
    first = at_nodes[*places[0], nodes[0]]
    layout = FiniteLayout(
        process=first.design().process,
        tail=first.tail.value,
        axes={**axes, "horizon": nodes, "alpha": alpha},
        null=first.null_name,
        levels=_filled_in(alpha),
        horizons=horizons,
        derived=_derived(at_nodes.values(), {**axes, "horizon": nodes}),
        digest=_digests([*at_nodes.values()], each.law(places[0], nodes[0])),
        defaults=defaults_of(process) if isinstance(process, Statistic) and first.has_code else {},
    )
    laws = {
        (*place, k): at_nodes.get((*place, n)) or each.law(place, n)
        for place in places
        for k, n in enumerate(horizons)
    }
    return FiniteGrid(layout, laws, settings, level)
