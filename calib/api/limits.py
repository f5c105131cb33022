"""Limits and p-values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from calib import answers
from calib.api.keywords import with_parameters
from calib.arguments import checks
from calib.arguments.settings import (
    PathLike,
    Progress,
    Settings,
    SettingsOptions,
    check_enough_paths,
    make_settings,
)
from calib.design import DesignOptions
from calib.engine import jobs, simulations
from calib.engine.law import Law
from calib.errors import CalibError
from calib.laws import make_law
from calib.maths.arrays import Floats
from calib.results import Limit, PValue
from calib.statistics.statistic import Statistic
from calib.steland import kernels


@with_parameters
def limit(
    process: str | Statistic,
    *,
    alpha: Floats | None = None,
    arl: float | None = None,
    median: float | None = None,
    zeta: Floats | None = None,
    kappa: Floats | None = None,
    horizon: float | None = None,
    variables: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    kernel: str | kernels.Function | None = None,
    detrend: str | None = None,
    a: Floats | None = None,
    theta: Floats | None = None,
    variance_ratio: float | None = None,
    drift_slope: float | None = None,
    drift: kernels.Function | None = None,
    window: float | None = None,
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
    **parameters: Any,
) -> Limit:
    r"""The control limit, or critical value, of a process, with its standard error.

    It comes from a table if one covers it, and else from a simulation. A limit process needs `zeta`
    and `kappa`, or `horizon`, `bandwidth` and `start`; a statistic needs `horizon`, which is
    `math.inf` for its limit law. Arrays for `alpha`, `zeta`, `kappa`, `a` and `theta` broadcast,
    and make the result's numbers arrays.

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
    design = DesignOptions(
        zeta=zeta,
        kappa=kappa,
        horizon=horizon,
        variables=variables,
        bandwidth=bandwidth,
        start=start,
        kernel=kernel,
        detrend=detrend,
        a=a,
        theta=theta,
        variance_ratio=variance_ratio,
        drift_slope=drift_slope,
        drift=drift,
        window=window,
        tail=tail,
        finite=finite,
        lags=lags,
    )
    options = SettingsOptions(
        source=source,
        tables=tables,
        rtol=rtol,
        paths=paths,
        seed=seed,
        device=device,
        dtype=dtype,
        steps=steps,
        progress=progress,
    )
    law, settings = make_law(process, {**design, **parameters}), make_settings(options)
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
    return answers.limit_of(law, levels, settings)


def _limit_by_run_length(law: Law, name: str, target: float, settings: Settings) -> Limit:
    law.check_is_one(name)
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


@with_parameters
def pvalue(
    process: str | Statistic,
    statistic: Floats,
    *,
    zeta: Floats | None = None,
    kappa: Floats | None = None,
    horizon: float | None = None,
    variables: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    kernel: str | kernels.Function | None = None,
    detrend: str | None = None,
    a: Floats | None = None,
    theta: Floats | None = None,
    variance_ratio: float | None = None,
    drift_slope: float | None = None,
    drift: kernels.Function | None = None,
    window: float | None = None,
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
    **parameters: Any,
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
    design = DesignOptions(
        zeta=zeta,
        kappa=kappa,
        horizon=horizon,
        variables=variables,
        bandwidth=bandwidth,
        start=start,
        kernel=kernel,
        detrend=detrend,
        a=a,
        theta=theta,
        variance_ratio=variance_ratio,
        drift_slope=drift_slope,
        drift=drift,
        window=window,
        tail=tail,
        finite=finite,
        lags=lags,
    )
    options = SettingsOptions(
        source=source,
        tables=tables,
        rtol=rtol,
        paths=paths,
        seed=seed,
        device=device,
        dtype=dtype,
        steps=steps,
        progress=progress,
    )
    law, settings = make_law(process, {**design, **parameters}), make_settings(options)
    law.check_not_degenerate()
    if settings.source != "exact":
        check_enough_paths(settings)
    least = 0 if law.is_positive else -np.inf
    observed = checks.numbers(
        "statistic", statistic, least, remedy="The statistics are never negative."
    )
    return answers.pvalue_of(law, observed, settings)
