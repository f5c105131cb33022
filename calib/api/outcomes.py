"""A statistic applied to a series: its value and its p-value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from calib import answers, laws
from calib.api.keywords import with_parameters
from calib.arguments import checks
from calib.arguments.ranges import FIRST_START, LONGEST_SIMULATED
from calib.arguments.settings import (
    PathLike,
    Progress,
    Settings,
    SettingsOptions,
    check_enough_paths,
    make_settings,
)
from calib.design import DesignOptions
from calib.errors import CalibError, concerning
from calib.maths.arrays import ArrayLike, Floats
from calib.reading import codes
from calib.reading.joint import Joint, joint_from_python
from calib.reading.series import Series, cleaned, from_python
from calib.results import Outcome
from calib.results.values import PValue
from calib.statistics import built_in
from calib.statistics.laws import StatisticLaw, statistic_law
from calib.statistics.statistic import Statistic, traits_of
from calib.statistics.traits import Observed
from calib.tables import lookup


def statistic_named(process: object) -> Statistic:
    """The statistic that a test applies."""
    if isinstance(found := laws.resolved(process), str):
        raise CalibError(
            f"{found} is the limit of a monitoring rule; use monitor to apply that to a series. "
            f"Here, choose from {', '.join(built_in.NAMES)}, or give a Statistic of your own."
        )
    return found


def _law(statistic: Statistic, data: Series | Joint, design: Mapping[str, object]) -> StatisticLaw:
    observations, *columns = data.values.shape
    if observations < FIRST_START:
        raise CalibError(
            f"The series has {observations:,} observations, and a test takes {FIRST_START} or "
            "more. Give a longer series."
        )
    if columns and design.get("variables") not in (None, *columns):
        raise CalibError(
            f"variables = {checks.shown(design['variables'])}, but the data have {columns[0]} "
            "series. Leave variables out, or choose the columns."
        )
    size = {
        "horizon": observations,
        "variables": columns[0] if columns else design.get("variables"),
    }
    law = statistic_law(statistic, {**design, **size})
    assert isinstance(law, StatisticLaw)
    return law


def _pvalue(law: StatisticLaw, value: float, settings: Settings) -> tuple[PValue, tuple[str, ...]]:
    """The p-value at the series' own length, or by the limit law if that is out of reach."""
    is_tabled = answers.uses_tables(settings) and lookup.has(law, settings)
    if law.unit <= LONGEST_SIMULATED or is_tabled:
        return answers.pvalue_of(law, value, settings), ()
    why = f"{law.unit:,} observations are more than the {LONGEST_SIMULATED:,} that are simulated"
    with concerning(f"{why}, and so the limit law is needed"):
        found = answers.pvalue_of(law.in_the_limit(), value, settings)
    return found, (f"{why}, so the p-value is that of the limit law, as N grows without end.",)


def judge(
    data: Series | Joint, statistic: Statistic, design: Mapping[str, object], settings: Settings
) -> Outcome:
    """The outcome on cleaned data, whose length is the horizon."""
    law = _law(statistic, data, design)
    check_enough_paths(settings)

    from calib.statistics.on_data import computed

    value, trajectory, at = computed(
        statistic, data.values, law.parameters, law.tail, settings.device
    )
    found, notes = _pvalue(law, value, settings)
    asked = {name: given for name, given in design.items() if given is not None}
    remarks = traits_of(statistic).remarks(
        Observed(data.values, data.labels, law.parameters, asked)
    )
    return Outcome(
        design=law.design(),
        notes=data.notes + remarks + notes + found.notes,
        statistic=value,
        pvalue=found.value,
        pvalue_stderr=found.stderr,
        bound=found.bound,
        null=law.null_name,
        source=found.source,
        paths=found.paths,
        trajectory=trajectory,
        extreme_at=at,
        extreme_label=None if at is None or data.labels is None else data.labels[at - 1],
        observations=law.unit,
        column=", ".join(data.names) if isinstance(data, Joint) else data.name,
        columns=data.names if isinstance(data, Joint) else None,
        frequency=data.frequency,
        series=data.values,
        labels=data.labels,
    )


def _has_columns(y: object) -> bool:
    if isinstance(y, list | tuple):
        return any(hasattr(item, "__len__") and not isinstance(item, str) for item in y[:1])
    return isinstance(y, Mapping) or hasattr(type(y), "columns") or getattr(y, "ndim", 1) > 1


def _read(
    y: Any, statistic: Statistic, variables: object, missing: tuple[float, ...], *flags: bool
) -> Series | Joint:
    """One series, if the data are one and `variables` does not ask for columns; else several."""
    takes_several = traits_of(statistic).takes_several
    if variables is not None and takes_several:
        return joint_from_python(y, missing, *flags)
    try:
        series = from_python(y, missing)
    except CalibError:
        if not takes_several or not _has_columns(y):
            raise
        joint = joint_from_python(y, missing, *flags)
        if len(joint.names) == 1:
            raise
        return joint
    return cleaned(series, *flags)


@with_parameters
def test(
    y: ArrayLike,
    process: str | Statistic,
    *,
    variables: int | None = None,
    detrend: str | None = None,
    window: float | None = None,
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
    **parameters: Any,
) -> Outcome:
    r"""The value of a statistic on a series, and its p-value at the series' own length.

    Parameters
    ----------
    y : array_like or frame
        One series, oldest first: a list, an array, or a pandas, polars or xarray series. Its index
        gives the labels. Missing values at either end are trimmed, with a note. For a statistic of
        several series, a frame or a 2-D array with one in each column.
    variables : int, optional
        The number of series, which is otherwise read from the data. With 1, a statistic of your
        own gets one series as an array of shape (N, 1).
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
    autocorrelation. For more than 10,000 observations the limit law is used, with a note.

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
    design = DesignOptions(variables=variables, detrend=detrend, window=window, tail=tail)
    options = SettingsOptions(
        source=source,
        tables=tables,
        rtol=rtol,
        paths=paths,
        seed=seed,
        device=device,
        dtype=dtype,
        progress=progress,
    )
    statistic, settings = statistic_named(process), make_settings(options)
    flags = checks.flag("drop_missing", drop_missing), checks.flag("reverse", reverse)
    data = _read(y, statistic, variables, codes.declared(missing), *flags)
    return judge(data, statistic, {**design, **parameters}, settings)


# pytest would otherwise collect it from a user's test module that imports it.
vars(test)["__test__"] = False
