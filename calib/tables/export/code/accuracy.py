"""How far an exported file is from calib, found by running it."""

import math
from typing import Any, NamedTuple

import numpy as np

from calib.tables.export.code.entry import ExportedLaw, Probe

MARGIN = 1.25
"""The search for the largest error may stop a little short of it."""
_LEAST = 1e-5
"""No smaller error is stated: the search is no guide to the rounding of a few digits."""


class Deviations(NamedTuple):
    """The largest relative errors that were found, and how many points were tried."""

    limit: float
    pvalue: float | None
    """None if there are no p-values."""
    points: int


def _deviations(module: dict[str, Any], process: str, probe: Probe) -> Deviations:
    found = np.array(module["limit"](process, alpha=probe.alpha.tolist(), **probe.keywords))
    right = probe.limit(probe.alpha)
    sizes = np.maximum(np.abs(right), probe.spread or np.finfo(float).tiny)
    of_pvalue = None
    if probe.pvalue:
        # The file's p-value of its own limit is the level, which shows where to try it.
        levels = probe.pvalue(found)
        worst = np.abs(probe.alpha / levels - 1).argmax()
        own = module["pvalue"](process, float(found[worst]), **probe.keywords)
        of_pvalue = float(abs(own / levels[worst] - 1))
    return Deviations(float((np.abs(found - right) / sizes).max()), of_pvalue, len(found))


def measured(source: str, laws: list[ExportedLaw]) -> Deviations:
    """Run the Python source of a file with these laws, on each of them alone."""
    module: dict[str, Any] = {}
    exec(source, module)
    # Between its nodes, a rule may start at no whole observation. Its surface is there anyway.
    module["_check_counts"] = lambda given: None
    each = []
    for data, law in zip(module["LAWS"], laws, strict=True):
        module["LAWS"] = [data]
        each += [_deviations(module, data["process"], probe) for probe in law.probes]
        if "packed" in law.needs:
            module["_unpacked"].cache_clear()
    limits, pvalues, points = zip(*each, strict=True)
    of_pvalue = max((error for error in pvalues if error is not None), default=None)
    return Deviations(max(limits), of_pvalue, sum(points))


def stated(error: float) -> float:
    """An error that holds everywhere: the largest found with a margin, rounded up to two digits."""
    error = max(MARGIN * error, _LEAST)
    place = 1 - math.floor(math.log10(error))
    return round(math.ceil(error * 10**place - 1e-9) / 10**place, place)
