"""Where a group by horizon has a law, if it has that very law."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping

from calib.design import Design
from calib.engine.law import Law
from calib.errors import CalibError
from calib.laws import make_law
from calib.statistics.laws import OfStatistic
from calib.statistics.statistic import Statistic
from calib.tables.finite import FiniteLayout, Format3Layout, Place


def is_same(first: object, second: object) -> bool:
    """Whether two settings differ by no more than the rounding of a quotient such as k/N."""
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-14)
    return bool(first == second)


def law_at(layout: FiniteLayout, process: Statistic | str, place: Place, horizon: float) -> Law:
    """The law that a group has, or would have, at a place and a horizon."""
    point = layout.point(place)
    if isinstance(layout, Format3Layout):
        point |= layout.derived_at(place, horizon)
    return make_law(process, point | {"horizon": horizon, "finite": True})


def nodes_around(layout: FiniteLayout, horizon: float) -> list[float]:
    """The horizon itself if it is a node, or else the two between which a surface gives it."""
    nodes = layout.axes["horizon"]
    if horizon in nodes:
        return [horizon]
    after = bisect_left(nodes, horizon)
    return nodes[after - 1 : after + 1] if layout.has_surface and 0 < after < len(nodes) else []


def _candidates(layout: FiniteLayout, settings: Mapping[str, object]) -> Iterator[Place]:
    """The places whose parameters may be these. A law may record one otherwise than it is given."""
    each = [
        [
            k
            for k, node in enumerate(nodes)
            if name in layout.derived or is_same(node, settings.get(name))
        ]
        for name, nodes in layout.parameters.items()
    ]
    return itertools.product(*each)


def _is_the_function(layout: FiniteLayout, law: OfStatistic, place: Place, horizon: float) -> bool:
    """Whether a user's function computes, at the nearest nodes, what the table's did."""
    assert layout.digest is not None
    law.digest()  # refuses a horizon that the function cannot take
    for node in nodes_around(layout, horizon):
        try:
            there = law if node == horizon else law_at(layout, law.statistic, place, node)
            if there.digest() != layout.digest[layout.number(place, node)]:
                return False
        except CalibError:
            return False
    return True


def place_with_settings(layout: FiniteLayout, law: Law, design: Design) -> Place | None:
    """The place at which a group has the horizon and every setting of a law."""
    if layout.tail != design.tail or not nodes_around(layout, design.horizon):
        return None
    if isinstance(layout, Format3Layout) and layout.digest:
        return (0,)
    process = law.statistic if isinstance(law, OfStatistic) else design.process
    settings = design.settings()
    for place in _candidates(layout, settings):
        try:
            there = law_at(layout, process, place, design.horizon).design().settings()
        except CalibError:
            continue
        if there.keys() == settings.keys() and all(is_same(there[k], settings[k]) for k in there):
            return place
    return None


def place_of(layout: FiniteLayout, law: Law, design: Design) -> Place | None:
    """The place of this very law. A user's function is traced only if it might be there."""
    if not (isinstance(law, OfStatistic) and law.has_code):
        is_named = (layout.process, layout.digest) == (design.process, None)
        return place_with_settings(layout, law, design) if is_named else None
    place = place_with_settings(layout, law, design) if layout.digest else None
    is_there = place is not None and _is_the_function(layout, law, place, design.horizon)
    return place if is_there else None
