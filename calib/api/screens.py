"""A calibrated rule applied to many series at once, with an adjustment for their number."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import partial
from statistics import multimode
from typing import TYPE_CHECKING

from calib.arguments import checks
from calib.arguments.public import public
from calib.arguments.settings import Progress, check_enough_paths, make_settings
from calib.arguments.wording import counted, listed
from calib.engine import jobs
from calib.errors import CalibError
from calib.maths.arrays import ArrayLike, Floats
from calib.monitoring import findings
from calib.monitoring.adjustments import ADJUSTMENTS
from calib.monitoring.calibration import plan, spend
from calib.monitoring.calibration.fit import too_wide
from calib.monitoring.control import MonitorOptions, Options, checked_alpha, checked_period
from calib.reading import codes
from calib.reading.many import Member, many_from_python
from calib.results.screening import Screened, Screening
from calib.steland import kernels
from calib.steland.laws.plans import dtype_for
from calib.steland.processes import DETECTS

if TYPE_CHECKING:
    from calib.monitoring.calibration.evidence import Evidence, Reported
    from calib.monitoring.cohorts import Candidate

_MOST_NOTES = 6
_MORE_PATHS = 16
"""So many times the paths leave a quarter of the error."""


def _row(
    name: str, one: Candidate, evidence: Evidence, reported: Reported, adjusted: float, alpha: float
) -> Screened:
    """The verdict on a series that could be judged."""
    rule, labels, number = one.rule, one.series.labels, one.number
    at = int(evidence.signal_at[number]) if adjusted <= alpha else None
    change, notes = None, one.series.notes + one.notes
    if at is not None:
        change = findings.diagnose(rule, one.watched, at, one.is_adjusted, one.exploded_at)
        notes += (spend.EXPLOSION_NOTE,) if at == one.exploded_at else ()
    return Screened(
        name=name,
        signal=at is not None,
        borderline=bool(reported.is_borderline[number]),
        pvalue=float(reported.pvalue[number]),
        pvalue_stderr=float(reported.stderr[number]),
        bound="<" if reported.is_bound[number] else None,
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
        paths=int(evidence.paths[number]),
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


def _unsettled(rows: list[Screened]) -> tuple[str, ...]:
    """A note on the borderline verdicts, if there are any."""
    borderline = [row for row in rows if row.borderline]
    if not borderline:
        return ()
    more = _MORE_PATHS * max(row.paths or 0 for row in borderline)
    return (
        f"Series {listed([row.name for row in borderline])}: The verdict is not settled. It lies "
        "within the simulation's error, so another seed may reverse it. To narrow that error, give "
        f"--paths {more} (paths={more} in Python).",
    )


def judge_all(members: list[Member], detect: str, adjust: str, options: Options) -> Screening:
    """The verdicts on cleaned series, each of whose lengths is its default horizon."""
    detect = checks.choice("detect", detect, DETECTS)
    adjust = checks.choice("adjust", adjust, ADJUSTMENTS)
    settings, alpha, period = (
        make_settings(options),
        checked_alpha(options),
        checked_period(options),
    )
    if options.get("calibrate") is not None and not plan.is_asked(options):
        raise CalibError("screen always calibrates each series to itself. Leave calibrate out.")
    plan.check_options(options, settings)
    check_enough_paths(settings, jobs.rarest(alpha))

    from calib.monitoring.calibration.sequential import Rounds
    from calib.monitoring.cohorts import Roll

    roll, adjustment = Roll(members, detect, period, options), ADJUSTMENTS[adjust]
    level_for = partial(adjustment.level, alpha=alpha)
    evidence = Rounds(len(members), alpha, settings).run(roll.cohorts(), level_for)
    for number in [number for number in roll.candidates if not evidence.paths[number]]:
        roll.refuse(number, too_wide(dtype_for(roll.candidates[number].rule, settings.dtype)))
    if not roll.candidates:
        raise _none_judged(members, roll.errors)
    judged, reported = list(roll.candidates), evidence.reported(level_for)
    pvalues = reported.pvalue[judged]
    rows = {n: Screened(name=members[n].name, error=error) for n, error in roll.errors.items()}
    for n, adjusted in zip(judged, adjustment.adjusted(pvalues).tolist(), strict=True):
        rows[n] = _row(members[n].name, roll.candidates[n], evidence, reported, adjusted, alpha)
    ordered, level = [rows[number] for number in range(len(members))], level_for(pvalues)
    notes = _gathered(ordered) + _unsettled(ordered)
    commonest = max(multimode(one.rule.horizon for one in roll.candidates.values()))
    rule = next(one.rule for one in roll.candidates.values() if one.rule.horizon == commonest)
    return Screening(
        design=rule.design(),
        notes=notes,
        detect=detect,
        adjust=adjust,
        alpha=alpha,
        level=level,
        period=period,
        confidence=spend.CONFIDENCE,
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
        The most simulated series for any one series. A verdict that is in doubt gets them all. By
        default it gets enough to know its p-value roughly, and may stay `borderline`.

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
    options = MonitorOptions(
        alpha=alpha,
        horizon=horizon,
        bandwidth=bandwidth,
        start=start,
        zeta=zeta,
        kappa=kappa,
        kernel=kernel,
        detrend=detrend,
        lags=lags,
        regressors=regressors,
        period=period,
        calibrate=calibrate,
        paths=paths,
        seed=seed,
        device=device,
        dtype=dtype,
        progress=progress,
    )
    flags = checks.flag("drop_missing", drop_missing), checks.flag("reverse", reverse)
    members = many_from_python(data, codes.declared(missing), *flags, regressors)
    return judge_all(members, detect, adjust, options)
