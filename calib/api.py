"""The front door: limits, p-values, run lengths and paths."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from calib.design import DesignOptions
from calib.errors import CalibError
from calib.laws.law import Law
from calib.laws.requests import make_law
from calib.planning import jobs
from calib.processes.statistic import Statistic
from calib.results import Limit, Paths, PValue, RunLength
from calib.routing import answers, simulations
from calib.spec import checks
from calib.spec.arrays import Numbers
from calib.spec.settings import (
    Settings,
    SimulationOptions,
    SourceOptions,
    check_enough_paths,
    make_settings,
)


class _Simulated(DesignOptions, SimulationOptions, total=False):
    pass


class _Sourced(_Simulated, SourceOptions, total=False):
    pass


def _request(
    where: str, process: str | Statistic, options: Mapping[str, Any], known: frozenset[str]
) -> tuple[Law, Settings]:
    checks.keywords(options, known, where)
    return make_law(process, options), make_settings(options)


def _one_design(law: Law, what: str) -> None:
    if law.shape():
        raise CalibError(f"{what} takes one design, not arrays; ask for each in turn.")


def limit(
    process: str | Statistic,
    *,
    alpha: Numbers = None,
    arl: float | None = None,
    median: float | None = None,
    **options: Unpack[_Sourced],
) -> Limit:
    """The control limit of a process: from a table if one covers it, and else by simulation.

    Give the design as `zeta` and `kappa`, or as `horizon`, `bandwidth` and `start`. The limit has
    the false-alarm rate `alpha` (default 0.05), or else the run length `arl` or `median`. Arrays
    for `zeta`, `kappa`, `a`, `theta` and `alpha` broadcast, and make the result's numbers arrays.
    At κ = 1, `source="exact"` computes the limit to five digits or more.

    >>> limit("u2", zeta=5, kappa=0.3, alpha=[0.05, 0.1]).value.round(1)
    array([2.4, 1.8])
    """
    law, settings = _request("limit", process, options, _Sourced.__optional_keys__)
    law.check_not_degenerate()
    if arl is not None or median is not None:
        if alpha is not None or None not in (arl, median):
            raise CalibError("alpha, arl and median each set the limit; give only one of them.")
        name, target = ("median", median) if arl is None else ("arl", arl)
        return _limit_by_run_length(law, name, checks.number(name, target), settings)
    alpha = checks.numbers(
        "alpha", checks.DEFAULT_ALPHA if alpha is None else alpha, *checks.ALPHA_RANGE
    )
    if settings.paths and settings.source != "exact":
        check_enough_paths(settings, jobs.rarest(alpha))
    return Limit(**answers.answer(law, "alpha", alpha, settings))


def _limit_by_run_length(law: Law, name: str, target: float, settings: Settings) -> Limit:
    _one_design(law, name)
    if settings.source == "table":
        raise CalibError(f"Tables hold limits by alpha, not by {name}. Leave source out.")
    if settings.source == "exact":
        raise CalibError(
            f"source = 'exact' gives limits by alpha, not by {name}: at kappa = 1 the run length "
            "is always the horizon. Give alpha, or leave source out."
        )
    found, alpha = simulations.limit_by_run_length(law, name, target, settings)
    return Limit(
        design=law.design(),
        value=found.value,
        stderr=found.stderr,
        source="simulate",
        paths=found.paths,
        notes=found.notes,
        alpha=alpha.value,
        alpha_stderr=alpha.stderr,
        arl=target if name == "arl" else None,
        median=target if name == "median" else None,
    )


def pvalue(process: str | Statistic, statistic: Numbers, **options: Unpack[_Sourced]) -> PValue:
    """The probability that the process goes past `statistic` while it is monitored.

    `statistic` is the observed extreme: the least value for a lower tail, the greatest for an
    upper one. Beyond a table or a sample the result is a bound; see its `bound`. At κ = 1,
    `source="exact"` computes p-values down to 1e-10.

    >>> round(pvalue("u2", 2.4, zeta=5, kappa=0.3).value, 2)
    0.05
    """
    law, settings = _request("pvalue", process, options, _Sourced.__optional_keys__)
    law.check_not_degenerate()
    if settings.source != "exact":
        check_enough_paths(settings)
    least = 0 if law.is_positive else -np.inf
    statistic = checks.numbers(
        "statistic", statistic, least, remedy="The statistics are never negative."
    )
    return PValue(**answers.answer(law, "statistic", statistic, settings))


def run_length(
    process: str | Statistic,
    *,
    limit: float,
    quantiles: Sequence[float] | None = None,
    **options: Unpack[_Simulated],
) -> RunLength:
    """How often and how soon the process passes `limit`, by simulation.

    Run lengths are in observations if the design has a `horizon`, and else in shares of it. A list
    of `a` or `theta` gives a power curve, whose figures are arrays.

    >>> round(run_length("uz", a=-12.5, limit=0.002, zeta=5, kappa=0.3).signal_probability, 2)
    0.26
    """
    law, settings = _request("run_length", process, options, _Simulated.__optional_keys__)
    limit = checks.limit(limit) if law.is_positive else checks.number("limit", limit)
    levels = simulations.quantile_levels(quantiles)
    check_enough_paths(settings)
    if any(np.ndim(law.coordinates().get(name, 0)) for name in ("zeta", "kappa")):
        raise CalibError(
            "run_length takes lists for a and theta only; give one zeta and one kappa."
        )
    shape = law.shape()
    simulations.check_count(int(np.prod(shape)))
    each = simulations.run_lengths(law.elements(shape), limit, levels, settings)
    return RunLength(design=law.design(), limit=limit, **simulations.figures(each, shape))


def sample_paths(process: str | Statistic, **options: Unpack[_Simulated]) -> Paths:
    """Trajectories of the process from κ to 1; `paths` says how many (default 10).

    >>> sample_paths("u1", zeta=5, kappa=0.3, paths=3).values.shape[0]
    3
    """
    known = _Simulated.__optional_keys__ - {"rtol"}
    law, settings = _request("sample_paths", process, options, known)
    _one_design(law, "sample_paths")
    return Paths(design=law.design(), **simulations.trajectories(law, settings))
