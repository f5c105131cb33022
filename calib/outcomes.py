"""A statistic applied to a series: its value and its p-value."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from calib.errors import CalibError
from calib.laws.finite import StatisticLaw
from calib.laws.requests import Options, make_law, process_name
from calib.processes import MONITORED, PUBLISHED
from calib.processes.statistic import Statistic, extreme_of
from calib.reading import codes
from calib.reading.series import Series, cleaned, from_python
from calib.results import Outcome
from calib.routing import answers
from calib.spec import checks
from calib.spec.arrays import ArrayLike, Floats
from calib.spec.public import public
from calib.spec.ranges import FIRST_START, LONGEST_SIMULATED
from calib.spec.settings import PathLike, Progress, check_enough_paths, make_settings


def _law(process: str | Statistic, observations: int, options: Options) -> StatisticLaw:
    if not FIRST_START <= observations <= LONGEST_SIMULATED:
        raise CalibError(
            f"The series has {observations:,} observations, and a test takes from {FIRST_START} "
            f"to {LONGEST_SIMULATED:,}. Give a series of such a length."
        )
    is_rule = not isinstance(process, Statistic) and process_name(process) in MONITORED
    law = None if is_rule else make_law(process, {**options, "horizon": observations})
    if not isinstance(law, StatisticLaw):
        raise CalibError(
            f"{process} is the limit of a monitoring rule; use monitor to apply that to a series. "
            f"Here, choose from {', '.join(PUBLISHED)}, or give a Statistic of your own."
        )
    return law


def judge(series: Series, process: str | Statistic, options: Options) -> Outcome:
    """The outcome on a cleaned series, whose length is the horizon."""
    count, settings = len(series.values), make_settings(options)
    law = _law(process, count, options)
    check_enough_paths(settings)

    from calib.processes.tracing import evaluated

    statistic = law.statistic
    values = evaluated(statistic.function, statistic.name, series.values)
    extreme = extreme_of(values, statistic.name, law.tail)
    found = answers.answer(law, "statistic", extreme, settings)
    trajectory = at = None
    if 1 < len(values) <= count:
        trajectory = np.append(np.full(count - len(values), np.nan), values)
        at = int(np.argmax(trajectory == extreme)) + 1
    doubts = law.published.doubts(options) if law.published else ()
    return Outcome(
        design=found["design"],
        notes=series.notes + doubts + found["notes"],
        statistic=extreme,
        pvalue=found["value"],
        pvalue_stderr=found["stderr"],
        bound=found.get("bound"),
        null=statistic.null,
        source=found["source"],
        paths=found["paths"],
        trajectory=trajectory,
        extreme_at=at,
        extreme_label=None if at is None or series.labels is None else series.labels[at - 1],
        observations=count,
        column=series.name,
        frequency=series.frequency,
        series=series.values,
        labels=series.labels,
    )


@public
def test(
    y: ArrayLike,
    process: str | Statistic,
    *,
    detrend: str | None = None,
    window: int | None = None,
    tail: str | None = None,
    missing: Floats | None = None,
    drop_missing: bool = False,
    reverse: bool = False,
    source: str = "auto",
    tables: PathLike | Sequence[PathLike] | None = None,
    rtol: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    device: str = "auto",
    dtype: str | None = None,
    progress: Progress | None = None,
) -> Outcome:
    r"""The value of a statistic on a series, and its p-value at the series' own length.

    Parameters
    ----------
    process : {"df", "kim", "sadf", "gsadf"} or Statistic
        The unit-root test of Dickey and Fuller, Kim's test for a change in persistence, one of the
        two bubble tests, or a statistic of your own.
    detrend : {"none", "mean", "linear"}, optional
        The deterministic terms: any of these for "df", whose default is "none"; "mean" (the
        default) or "linear" for "kim"; and always "mean" for the bubble tests.

    Returns
    -------
    Outcome
        With `statistic` and `pvalue`, and the `trajectory` if there is one.

    Notes
    -----
    For the observed value $x$ the p-value is $P(T \ge x)$ in the upper tail and $P(T \le x)$ in
    the lower, where $T$ is the statistic of $N$ observations under its null hypothesis. That has
    independent Gaussian errors: the built-in statistics use no lags, and so do not allow for
    autocorrelation.

    References
    ----------
    Dickey, D. A. and Fuller, W. A. (1979). Distribution of the estimators for autoregressive time
    series with a unit root. *Journal of the American Statistical Association* 74, 427–431.

    Kim, J.-Y. (2000). Detection of change in persistence of a linear time series. *Journal of
    Econometrics* 95, 97–116.

    Phillips, P. C. B., Shi, S. and Yu, J. (2015). Testing for multiple bubbles: historical episodes
    of exuberance and collapse in the S&P 500. *International Economic Review* 56, 1043–1078.

    Examples
    --------
    >>> import calib, numpy as np
    >>> noise = np.random.default_rng(0).standard_normal(100)
    >>> found = calib.test(noise, "df", detrend="linear")
    >>> found.statistic < -4, found.pvalue < 0.01
    (True, True)
    """
    options = dict(locals())
    flags = checks.flag("drop_missing", drop_missing), checks.flag("reverse", reverse)
    return judge(cleaned(from_python(y, codes.declared(missing)), *flags), process, options)


# pytest would otherwise collect it from a user's test module that imports it.
vars(test)["__test__"] = False
