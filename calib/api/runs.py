"""Run lengths, paths and raw draws."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from calib.api.keywords import with_parameters
from calib.arguments import checks
from calib.arguments.settings import (
    Progress,
    SettingsOptions,
    check_enough_paths,
    make_settings,
)
from calib.design import DesignOptions
from calib.engine import jobs, simulations
from calib.engine.finite.law import FinitePlan
from calib.errors import CalibError
from calib.laws import make_law
from calib.maths.arrays import Floats
from calib.nulls import models
from calib.nulls import null as nulls
from calib.nulls.null import AnyNull
from calib.results import Paths, RunLength
from calib.statistics.statistic import Statistic
from calib.steland import kernels


@with_parameters
def run_length(
    process: str | Statistic,
    *,
    limit: float,
    quantiles: Sequence[float] | None = None,
    zeta: float | None = None,
    kappa: float | None = None,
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
    rtol: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    device: str = "auto",
    dtype: str | None = None,
    steps: int | None = None,
    progress: Progress | None = None,
    **parameters: Any,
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
        rtol=rtol,
        paths=paths,
        seed=seed,
        device=device,
        dtype=dtype,
        steps=steps,
        progress=progress,
    )
    law, settings = make_law(process, {**design, **parameters}), make_settings(options)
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


@with_parameters
def sample_paths(
    process: str | Statistic,
    *,
    zeta: float | None = None,
    kappa: float | None = None,
    horizon: float | None = None,
    variables: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    kernel: str | kernels.Function | None = None,
    detrend: str | None = None,
    a: float | None = None,
    theta: float | None = None,
    variance_ratio: float | None = None,
    drift_slope: float | None = None,
    drift: kernels.Function | None = None,
    window: float | None = None,
    tail: str | None = None,
    finite: bool = False,
    lags: int | str | None = None,
    paths: int | None = None,
    seed: int = 0,
    device: str = "auto",
    dtype: str | None = None,
    steps: int | None = None,
    progress: Progress | None = None,
    **parameters: Any,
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
        paths=paths, seed=seed, device=device, dtype=dtype, steps=steps, progress=progress
    )
    law, settings = make_law(process, {**design, **parameters}), make_settings(options)
    law.check_is_one("sample_paths")
    found = simulations.trajectories(law, settings)
    return Paths(design=law.design(), s=found.s, values=found.values, notes=found.notes)


@with_parameters
def draws(
    process: str | Statistic,
    *,
    zeta: float | None = None,
    kappa: float | None = None,
    horizon: float | None = None,
    variables: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    kernel: str | kernels.Function | None = None,
    detrend: str | None = None,
    a: float | None = None,
    theta: float | None = None,
    variance_ratio: float | None = None,
    drift_slope: float | None = None,
    drift: kernels.Function | None = None,
    window: float | None = None,
    tail: str | None = None,
    finite: bool = False,
    lags: int | str | None = None,
    model: AnyNull | None = None,
    paths: int = 10_000,
    seed: int = 0,
    device: str = "auto",
    dtype: str | None = None,
    steps: int | None = None,
    **parameters: Any,
) -> np.ndarray:
    r"""The raw values of a statistic on simulated series, whose design is given as for `limit`.

    Parameters
    ----------
    paths : int, default 10,000
        How many.

    Returns
    -------
    ndarray
        The statistic on each series; for a trajectory, its extreme.

    Notes
    -----
    Each draw has exactly the statistic's law, but together they are spread more evenly than
    independent draws would be. So the usual standard error of their mean is, as a rule, too large.
    Draw $i$ belongs to replicate $i \bmod 32$, and the 32 replicates are independent.

    Examples
    --------
    >>> import calib
    >>> values = calib.draws("df", horizon=100, detrend="mean", paths=20_000)
    >>> values.shape, round(float(values.mean()), 1)
    ((20000,), -1.5)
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
    options = SettingsOptions(paths=paths, seed=seed, device=device, dtype=dtype, steps=steps)
    law, settings = make_law(process, {**design, **parameters}), make_settings(options)
    law.check_is_one("draws")
    law.check_has_draws()
    (plan,) = simulations.afford([(jobs.single(law), 0.05)], settings)
    if model is None:
        simulation = plan.simulation()
    elif isinstance(plan, FinitePlan):
        made = models.made(nulls.null_of(model, "model"), plan, {**design, **parameters})
        simulation = plan.simulation(made)
    else:
        raise CalibError("A model makes series of a finite sample. Give finite, or leave it out.")
    for note in simulation.notes:
        warnings.warn(note, stacklevel=3)
    return simulations.draws(simulation, settings.paths or paths)
