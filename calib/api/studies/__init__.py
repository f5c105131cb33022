"""Size, power and delay: a rule or a statistic on simulated series, or on the user's own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from calib.api.keywords import is_rule, with_parameters
from calib.api.outcomes import statistic_named
from calib.api.studies import of_rule, of_statistic
from calib.api.studies.request import StudyOptions, StudyRequest
from calib.arguments.settings import PathLike, Progress, SettingsOptions
from calib.maths.arrays import ArrayLike
from calib.monitoring.supply import Generate
from calib.nulls.null import AnyNull
from calib.results import Study
from calib.statistics.statistic import Statistic
from calib.steland import kernels


class _NotGiven(str):
    """A default that can be told from the same word given by a caller."""


_USUAL_KERNEL = _NotGiven("epanechnikov")


@with_parameters
def study(
    detect: str | Statistic,
    *,
    phi: float | None = None,
    beta: float | None = None,
    theta: float | None = None,
    phi_after: float | None = None,
    eta: float | None = None,
    df: float | None = None,
    model: AnyNull | None = None,
    series: Generate | ArrayLike | None = None,
    quantiles: Sequence[float] | None = None,
    alpha: float | None = None,
    horizon: int | None = None,
    variables: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    zeta: float | None = None,
    kappa: float | None = None,
    kernel: str | kernels.Function = _USUAL_KERNEL,
    detrend: str | None = None,
    lags: int | str | None = None,
    window: float | None = None,
    tail: str | None = None,
    regressors: ArrayLike | None = None,
    period: int | None = None,
    calibrate: bool = False,
    finite: bool = False,
    limit: float | None = None,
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
) -> Study:
    r"""How often a rule or a statistic signals on simulated series: its size, power and delay.

    A rule needs `horizon`, `bandwidth` and `start`, and gets its limit as in `monitor`. With
    `calibrate`, each of 2,000 series, or of `paths`, gets a limit of its own. A statistic needs
    `horizon`, and gets the limit of its null hypothesis at that horizon. The series are those of
    the null hypothesis, unless `model`, `series` or the keywords of an autoregression give others.

    Parameters
    ----------
    detect : {"unit-root", "stationarity"}, str or Statistic
        What a rule signals; or any statistic that `test` takes.
    phi : float, optional
        $\phi$, from −1 to 1. The default is that of the null hypothesis, 1 or 0.
    beta : float, default 0
        $\beta$, from −1 to 1.
    phi_after : float, optional
        $\phi$ from the change at `theta` on.
    eta : float, optional
        Or: from `theta` on, a random walk becomes $\eta$ times the errors.
    df : float, optional
        The degrees of freedom of Student-t errors, above 2; by default they are Gaussian.
    series : array_like or callable, optional
        Your own series in place of the model: an array with one in each row, or a function of a
        NumPy generator and a count that returns such an array. `theta` then only dates the delays,
        and beside an array `regressors` may hold a table for each series.
    detrend : str, default "none"
        As for `monitor`, whose default is "running-mean" however.

    Returns
    -------
    Study
        The figures of `run_length`, with the model and the limit.

    Notes
    -----
    The series is $Y_n = \phi Y_{n-1} + e_n - \beta e_{n-1}$ from $Y_0 = 0$, and it changes at
    observation $\lfloor N\theta \rfloor$.

    References
    ----------
    Steland, A. (2007). Monitoring procedures to detect unit roots and stationarity. *Econometric
    Theory* 23, 1108–1135. arXiv:1001.1831.

    Examples
    --------
    >>> import calib
    >>> rule = {"horizon": 250, "bandwidth": 50, "start": 75, "detrend": "none"}
    >>> round(calib.study("stationarity", **rule, phi=0.9, paths=50_000).signal_probability, 1)
    0.4
    >>> def steadier(e):
    ...     return e.cumsum() + 3 * e
    >>> found = calib.study("df", horizon=100, detrend="mean", model=steadier, paths=50_000)
    >>> found.signal_probability > 0.5
    True
    """
    keywords = StudyOptions(
        phi=phi,
        beta=beta,
        theta=theta,
        phi_after=phi_after,
        eta=eta,
        df=df,
        alpha=alpha,
        horizon=horizon,
        variables=variables,
        bandwidth=bandwidth,
        start=start,
        zeta=zeta,
        kappa=kappa,
        detrend=detrend,
        lags=lags,
        window=window,
        tail=tail,
        regressors=regressors,
        period=period,
        calibrate=calibrate,
        finite=finite,
        limit=limit,
        kernel=None if kernel is _USUAL_KERNEL else kernel,
    )
    settings = SettingsOptions(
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
    request = StudyRequest.of({**keywords, **settings, **parameters}, model, series, quantiles)
    if is_rule(detect):
        return of_rule.study(detect, request)
    return of_statistic.study(statistic_named(detect), request)
