"""Answers from the first table that covers a request, element by element."""

from collections.abc import Iterator, Mapping

import numpy as np

from calib.design import Design
from calib.spec.arrays import Numbers
from calib.spec.settings import Settings
from calib.store import catalog
from calib.store.surface import Found, Surface
from calib.store.table import coverage, layouts, surfaces_for

COARSE = 0.02
_MOST_REDONE = 100
"""In a request of up to so many elements, those that are coarse are simulated instead."""


def is_tabulable(design: Design) -> bool:
    """Whether a table could hold this kind of design at all."""
    return not design.finite and design.drift is None and isinstance(design.kernel, str)


def _surfaces(design: Design, settings: Settings) -> Iterator[tuple[Surface, float]]:
    if is_tabulable(design):
        for table in catalog.search(design.process, settings.tables):
            yield from surfaces_for(table, design)


def _ask(surface: Surface, factor: float, point: Mapping[str, Numbers]) -> Found:
    if "statistic" in point:
        return surface.pvalue({**point, "statistic": point["statistic"] / factor})
    found = surface.limit(point)
    if factor == 1:
        return found
    return found._replace(value=found.value * factor, stderr=found.stderr * factor)


def _covers(surface: Surface, point: Mapping[str, Numbers]) -> Numbers:
    return surface.covers(point) & ("alpha" in point or surface.is_invertible)


def _meets_rtol(found: Found, settings: Settings) -> Numbers:
    if settings.rtol is None:
        return True
    return (found.stderr <= settings.rtol * found.value) & ~np.asarray(found.bound, bool)


def _is_redone(found: Found, settings: Settings, size: int) -> Numbers:
    """Whether an answer is too coarse to give, in a request of `size` elements."""
    may_simulate = settings.source == "auto" and settings.rtol is None and size <= _MOST_REDONE
    return may_simulate and found.coarseness > COARSE


def one(design: Design, point: Mapping[str, float], settings: Settings) -> Found | None:
    """The limit at a point that has an `alpha`, or the p-value of one that has a `statistic`."""
    for surface, factor in _surfaces(design, settings):
        if _covers(surface, point):
            found = _ask(surface, factor, point)
            if _meets_rtol(found, settings):
                return None if _is_redone(found, settings, 1) else found
    return None


def many(
    design: Design, points: Mapping[str, np.ndarray], settings: Settings, into: Found
) -> np.ndarray:
    """The same for flat arrays, written `into` arrays. Returns which elements are left.

    Those that are left for being coarse are written too.
    """
    left = np.ones(len(into.value), bool)
    for surface, factor in _surfaces(design, settings):
        chosen = np.flatnonzero(left & _covers(surface, points))
        if len(chosen):
            found = _ask(surface, factor, {name: value[chosen] for name, value in points.items()})
            good = np.broadcast_to(_meets_rtol(found, settings), chosen.shape)
            for target, values in zip(into, found, strict=True):
                if values is not None:
                    target[chosen[good]] = values[good]
            left[chosen[good]] = False
        if not left.any():
            break
    return left | _is_redone(into, settings, len(left))


def covered_ranges(design: Design, settings: Settings) -> list[str]:
    """What the tables hold of this process, in words."""
    tables = catalog.search(design.process, settings.tables)
    every = (layout for table in tables for layout in layouts(table).values())
    return [coverage(layout) for layout in every if layout.process == design.process]
