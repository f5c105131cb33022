"""The front door: limits, p-values, run lengths and paths."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from calib.errors import CalibError
from calib.laws.law import Law
from calib.laws.requests import Options, make_law
from calib.planning import jobs
from calib.processes.statistic import Statistic
from calib.results import Limit, Paths, PValue, RunLength
from calib.routing import answers, simulations
from calib.spec import checks, kernels
from calib.spec.arrays import Floats
from calib.spec.public import public
from calib.spec.settings import PathLike, Progress, Settings, check_enough_paths, make_settings


def _request(arguments: Options) -> tuple[Law, Settings]:
    return make_law(arguments["process"], arguments), make_settings(arguments)


def _one_design(law: Law, what: str) -> None:
    if law.shape():
        raise CalibError(f"{what} takes one design, not arrays; ask for each in turn.")


@public
def limit(
    process: str | Statistic,
    *,
    alpha: Floats | None = None,
    arl: float | None = None,
    median: float | None = None,
    zeta: Floats | None = None,
    kappa: Floats | None = None,
    horizon: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    kernel: str | kernels.Function | None = None,
    detrend: str | None = None,
    a: Floats | None = None,
    theta: Floats | None = None,
    variance_ratio: float | None = None,
    drift_slope: float | None = None,
    drift: kernels.Function | None = None,
    window: int | None = None,
    tail: str | None = None,
    finite: bool = False,
    lags: int | str | None = None,
    source: str = "auto",
    tables: PathLike | Sequence[PathLike] | None = None,
    rtol: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    device: str = "auto",
    dtype: str | None = None,
    steps: int | None = None,
    progress: Progress | None = None,
) -> Limit:
    r"""The control limit, or critical value, of a process, with its standard error.

    It comes from a table if one covers it, and else from a simulation. A limit process needs `zeta`
    and `kappa`, or `horizon`, `bandwidth` and `start`; a statistic needs `horizon`. Arrays for
    `alpha`, `zeta`, `kappa`, `a` and `theta` broadcast, and make the result's numbers arrays.

    Parameters
    ----------
    arl : float, optional
        Set the limit by its average run length, in place of `alpha`. It is in observations if there
        is a `horizon`, and else a share of the horizon.
    median : float, optional
        Set the limit by its median run length, in the same unit.

    Returns
    -------
    Limit
        With `value`, `stderr` and `source`.

    Notes
    -----
    For a process $U$ the limit $c$ solves $P(\inf_{\kappa \le s \le 1} U(s) < c) = \alpha$ in the
    lower tail, and $P(\sup_{\kappa \le s \le 1} U(s) > c) = \alpha$ in the upper.

    References
    ----------
    Steland, A. (2007). Monitoring procedures to detect unit roots and stationarity. *Econometric
    Theory* 23, 1108–1135. arXiv:1001.1831.

    Examples
    --------
    >>> import calib
    >>> calib.limit("u2", zeta=5, kappa=0.3, alpha=[0.05, 0.1]).value.round(1)
    array([2.4, 1.8])
    >>> round(calib.limit("df", horizon=100, detrend="linear", alpha=0.01).value)
    -4
    """
    law, settings = _request(locals())
    law.check_not_degenerate()
    if arl is not None or median is not None:
        if alpha is not None or None not in (arl, median):
            raise CalibError("alpha, arl and median each set the limit; give only one of them.")
        name, target = ("median", median) if arl is None else ("arl", arl)
        return _limit_by_run_length(law, name, checks.number(name, target), settings)
    levels = checks.numbers(
        "alpha", checks.DEFAULT_ALPHA if alpha is None else alpha, *checks.ALPHA_RANGE
    )
    if settings.paths and settings.source != "exact":
        check_enough_paths(settings, jobs.rarest(levels))
    return Limit(**answers.answer(law, "alpha", levels, settings))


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


@public
def pvalue(
    process: str | Statistic,
    statistic: Floats,
    *,
    zeta: Floats | None = None,
    kappa: Floats | None = None,
    horizon: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    kernel: str | kernels.Function | None = None,
    detrend: str | None = None,
    a: Floats | None = None,
    theta: Floats | None = None,
    variance_ratio: float | None = None,
    drift_slope: float | None = None,
    drift: kernels.Function | None = None,
    window: int | None = None,
    tail: str | None = None,
    finite: bool = False,
    lags: int | str | None = None,
    source: str = "auto",
    tables: PathLike | Sequence[PathLike] | None = None,
    rtol: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    device: str = "auto",
    dtype: str | None = None,
    steps: int | None = None,
    progress: Progress | None = None,
) -> PValue:
    r"""The probability that the process reaches `statistic` while it is watched.

    The design is given as for `limit`. Beyond a table or a sample the result is a bound, and says
    so. `source="exact"` reaches down to 1e-10.

    Parameters
    ----------
    statistic : float or array_like
        The observed extreme: the least value for a lower tail, and the greatest for an upper one.

    Returns
    -------
    PValue
        With `value`, `stderr` and `bound`.

    Notes
    -----
    For the observed $x$ it is $P(\inf U \le x)$ in the lower tail and $P(\sup U \ge x)$ in the
    upper, so that ties count.

    References
    ----------
    Steland, A. (2007). Monitoring procedures to detect unit roots and stationarity. *Econometric
    Theory* 23, 1108–1135. arXiv:1001.1831.

    Examples
    --------
    >>> import calib
    >>> round(calib.pvalue("u2", 2.4, zeta=5, kappa=0.3).value, 2)
    0.05
    """
    law, settings = _request(locals())
    law.check_not_degenerate()
    if settings.source != "exact":
        check_enough_paths(settings)
    least = 0 if law.is_positive else -np.inf
    observed = checks.numbers(
        "statistic", statistic, least, remedy="The statistics are never negative."
    )
    return PValue(**answers.answer(law, "statistic", observed, settings))


@public
def run_length(
    process: str | Statistic,
    *,
    limit: float,
    quantiles: Sequence[float] | None = None,
    zeta: float | None = None,
    kappa: float | None = None,
    horizon: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    kernel: str | kernels.Function | None = None,
    detrend: str | None = None,
    a: Floats | None = None,
    theta: Floats | None = None,
    variance_ratio: float | None = None,
    drift_slope: float | None = None,
    drift: kernels.Function | None = None,
    window: int | None = None,
    tail: str | None = None,
    finite: bool = False,
    lags: int | str | None = None,
    rtol: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    device: str = "auto",
    dtype: str | None = None,
    steps: int | None = None,
    progress: Progress | None = None,
) -> RunLength:
    r"""How often and how soon a process passes a limit, by simulation.

    The design is given as for `limit`; a statistic must have a trajectory. A list for `a` or
    `theta` gives a power curve, whose figures are arrays. `rtol` applies to the signal probability.

    Parameters
    ----------
    limit : float
        The control limit.

    Returns
    -------
    RunLength
        In observations if the design has a `horizon`, and else in shares of the horizon.

    Notes
    -----
    The run length is $R = \min\{n \ge k : U_n \text{ is beyond the limit}\}$, or $N$ if there is no
    signal. The ARL is its mean, and the delay that of $\max(R - \lfloor N\theta \rfloor, 0)$.

    References
    ----------
    Steland, A. (2007). Monitoring procedures to detect unit roots and stationarity. *Econometric
    Theory* 23, 1108–1135. arXiv:1001.1831.

    Examples
    --------
    >>> import calib
    >>> found = calib.run_length("uz", a=-12.5, limit=0.002, zeta=5, kappa=0.3)
    >>> round(found.signal_probability, 2)
    0.26
    """
    law, settings = _request(locals())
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


@public
def sample_paths(
    process: str | Statistic,
    *,
    zeta: float | None = None,
    kappa: float | None = None,
    horizon: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    kernel: str | kernels.Function | None = None,
    detrend: str | None = None,
    a: float | None = None,
    theta: float | None = None,
    variance_ratio: float | None = None,
    drift_slope: float | None = None,
    drift: kernels.Function | None = None,
    window: int | None = None,
    tail: str | None = None,
    finite: bool = False,
    lags: int | str | None = None,
    paths: int | None = None,
    seed: int = 0,
    device: str = "auto",
    dtype: str | None = None,
    steps: int | None = None,
    progress: Progress | None = None,
) -> Paths:
    r"""Simulated trajectories of a process, whose design is given as for `limit`.

    Parameters
    ----------
    paths : int, default 10
        How many.

    Returns
    -------
    Paths
        With the times `s`, and a row of `values` for each path.

    Notes
    -----
    Each row is an independent draw of $U(s)$ for $\kappa \le s \le 1$.

    References
    ----------
    Steland, A. (2007). Monitoring procedures to detect unit roots and stationarity. *Econometric
    Theory* 23, 1108–1135. arXiv:1001.1831.

    Examples
    --------
    >>> import calib
    >>> len(calib.sample_paths("u1", zeta=5, kappa=0.3, paths=3).values)
    3
    """
    law, settings = _request(locals())
    _one_design(law, "sample_paths")
    return Paths(design=law.design(), **simulations.trajectories(law, settings))
