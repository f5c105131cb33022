"""A calibrated rule applied to many series at once, with an adjustment for their number."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from calib.calibration import plan, runaways
from calib.calibration.fit import too_wide
from calib.errors import CalibError
from calib.monitoring import findings
from calib.monitoring.adjustments import CORRECTIONS
from calib.monitoring.control import Options, checked_alpha, checked_period
from calib.planning import jobs
from calib.processes import DETECTS
from calib.reading import codes
from calib.reading.many import Member, many_from_python
from calib.results.screening import Screened, Screening
from calib.spec import checks, kernels
from calib.spec.arrays import ArrayLike, Floats
from calib.spec.public import public
from calib.spec.settings import Progress, check_enough_paths, make_settings
from calib.spec.wording import counted, listed

if TYPE_CHECKING:
    from calib.calibration.sequential import Evidence
    from calib.monitoring.cohorts import Candidate

_MOST_NOTES = 6


def _row(
    name: str, one: Candidate, evidence: Evidence, figures: list[float], alpha: float
) -> Screened:
    """The verdict on a series that could be judged, from its p-value, error and adjusted one."""
    pvalue, stderr, adjusted = figures
    rule, labels, number = one.rule, one.series.labels, one.number
    reached, paths = evidence.reached[number], int(evidence.paths[number])
    at = int(evidence.signal_at[number]) if adjusted <= alpha else None
    change, notes = None, one.series.notes + one.notes
    if at is not None:
        change = findings.diagnose(rule, one.watched, at, one.is_adjusted, one.exploded_at)
        notes += (runaways.NOTE,) if at == one.exploded_at else ()
    return Screened(
        name=name,
        signal=at is not None,
        pvalue=pvalue,
        pvalue_stderr=stderr,
        bound=None if reached or pvalue == 1 else "<",
        adjusted_pvalue=adjusted,
        score=float(evidence.score[number]),
        signal_at=at,
        signal_label=None if at is None or labels is None else labels[at - 1],
        change=change,
        outliers=one.outliers,
        coefficients=one.coefficients,
        observations=len(one.series.values),
        start=rule.start,
        horizon=rule.horizon,
        paths=paths,
        notes=notes,
        watched=None if at is None else one.watched,
        labels=None if at is None else labels,
    )


def _none_judged(members: list[Member], errors: dict[int, str]) -> CalibError:
    reason, count = Counter(errors.values()).most_common(1)[0]
    names = [members[number].name for number, error in errors.items() if error == reason]
    which = "" if count == len(members) else f" Of {listed(names)}:"
    return CalibError(f"None of the series can be judged.{which} {reason}")


def _gathered(rows: list[Screened]) -> tuple[str, ...]:
    """The series' commonest notes, each with those that it concerns. Every row keeps its own."""
    concerned: dict[str, list[str]] = {}
    for row in rows:
        for note in row.notes:
            concerned.setdefault(note, []).append(row.name)
    ranked = sorted(concerned.items(), key=lambda pair: -len(pair[1]))
    notes = [
        f"{'All series' if len(names) == len(rows) > 1 else f'Series {listed(names)}'}: {note}"
        for note, names in ranked[:_MOST_NOTES]
    ]
    if len(ranked) > _MOST_NOTES:
        more = counted(len(ranked) - _MOST_NOTES, "more note")
        notes.append(f"The rows hold {more} on single series; CSV, JSON and to_frame() show them.")
    return tuple(notes)


def judge_all(members: list[Member], detect: str, adjust: str, options: Options) -> Screening:
    """The verdicts on cleaned series, each of whose lengths is its default horizon."""
    detect = checks.choice("detect", detect, DETECTS)
    adjust = checks.choice("adjust", adjust, CORRECTIONS)
    settings, alpha, period = (
        make_settings(options),
        checked_alpha(options),
        checked_period(options),
    )
    if options.get("calibrate") is not None and not plan.is_asked(options):
        raise CalibError("screen always calibrates each series to itself. Leave calibrate out.")
    plan.check_options(options, settings)
    check_enough_paths(settings, jobs.rarest(alpha))

    from calib.calibration.sequential import Rounds
    from calib.monitoring.cohorts import Roll

    roll, correction = Roll(members, detect, period, options), CORRECTIONS[adjust]
    level_for = partial(correction.level, alpha=alpha)
    evidence = Rounds(len(members), alpha, settings).run(roll.cohorts(), level_for)
    for number in [number for number in roll.candidates if not evidence.paths[number]]:
        roll.refuse(number, too_wide())
    if not roll.candidates:
        raise _none_judged(members, roll.errors)
    judged = list(roll.candidates)
    pvalues = evidence.pvalue[judged]
    rows = {n: Screened(name=members[n].name, error=error) for n, error in roll.errors.items()}
    figures = np.stack([pvalues, evidence.pvalue_stderr[judged], correction.adjusted(pvalues)])
    for n, own in zip(judged, figures.T.tolist(), strict=True):
        rows[n] = _row(members[n].name, roll.candidates[n], evidence, own, alpha)
    ordered, level = [rows[number] for number in range(len(members))], level_for(pvalues)
    notes = _gathered(ordered)
    if settings.paths and (unsure := int(np.logical_and(*evidence.doubts(level_for)).sum())):
        notes += (
            f"With paths = {settings.paths:,} at most, {unsure} of the verdicts are not settled. "
            "Raise paths, or leave it out.",
        )
    commonest = Counter(one.rule.horizon for one in roll.candidates.values()).most_common(1)[0][0]
    rule = next(one.rule for one in roll.candidates.values() if one.rule.horizon == commonest)
    return Screening(
        design=rule.design(),
        notes=notes,
        detect=detect,
        adjust=adjust,
        alpha=alpha,
        level=level,
        period=period,
        series=tuple(ordered),
    )


@public
def screen(
    data: ArrayLike | Mapping[str, ArrayLike],
    detect: str,
    *,
    adjust: str = "fdr",
    alpha: float | None = None,
    horizon: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    zeta: float | None = None,
    kappa: float | None = None,
    kernel: str | kernels.Function = "epanechnikov",
    detrend: str = "running-mean",
    lags: int | str | None = None,
    regressors: ArrayLike | None = None,
    period: int | None = None,
    calibrate: bool = True,
    missing: Floats | None = None,
    drop_missing: bool = False,
    reverse: bool = False,
    paths: int | None = None,
    seed: int = 0,
    device: str = "auto",
    dtype: str | None = None,
    progress: Progress | None = None,
) -> Screening:
    r"""Find which of many series have changed, how and when.

    Each series is calibrated to itself, as by `monitor` and with its defaults, and the p-values are
    adjusted for their number. One that cannot be judged gets its reason in `error`, and does not
    count among the tests.

    Parameters
    ----------
    data : frame, mapping or array
        A pandas or polars frame with a series in each column, a mapping of names to series, or a
        2-D array with a series in each row. They may begin and end at different dates.
    adjust : {"fdr", "fwer", "none"}, default "fdr"
        "fdr" bounds the expected share of false signals among the signals, for independent or
        positively dependent series. "fwer" bounds the probability of any false signal, under any
        dependence. "none" judges each series alone.
    alpha : float, default 0.05
        That bound.
    detrend : str, default "running-mean"
        As for `monitor`.
    calibrate : True
        A screen always calibrates.
    paths : int, optional
        The most simulated series for any one series; by default, as many as its verdict needs.

    Returns
    -------
    Screening
        It prints as a ranked table, and `to_frame()` has a row for each series.

    Notes
    -----
    For the ordered p-values $p_{(1)} \le \dots \le p_{(m)}$, the adjusted one of rank $i$ is
    $\min_{j \ge i} m p_{(j)} / j$ for "fdr" and $\max_{j \le i} (m - j + 1) p_{(j)}$ for "fwer".
    A series signals if that is at most $\alpha$.

    References
    ----------
    Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate. *Journal of the
    Royal Statistical Society B* 57, 289–300.

    Holm, S. (1979). A simple sequentially rejective multiple test procedure. *Scandinavian Journal
    of Statistics* 6, 65–70.

    Examples
    --------
    >>> import calib, numpy as np
    >>> calm, other = np.random.default_rng(0).standard_normal((2, 250))
    >>> panel = {"calm": calm, "shifted": other + np.repeat([0, 3], 125)}
    >>> calib.screen(panel, "unit-root").signals
    ('shifted',)
    """
    options = dict(locals())
    flags = checks.flag("drop_missing", drop_missing), checks.flag("reverse", reverse)
    members = many_from_python(data, codes.declared(missing), *flags, regressors)
    return judge_all(members, detect, adjust, options)
