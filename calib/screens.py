"""A calibrated rule applied to many series at once, with an adjustment for their number."""

from collections import Counter
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from calib.calibration import plan
from calib.calibration.fit import too_wide
from calib.errors import CalibError
from calib.monitoring import findings
from calib.monitoring.adjustments import CORRECTIONS
from calib.monitoring.control import Options, RuleOptions, checked_alpha, checked_period
from calib.planning import jobs
from calib.processes import DETECTS
from calib.reading import codes
from calib.reading.lists import counted, listed
from calib.reading.many import Member, many_from_python
from calib.results.screening import Screened, Screening
from calib.spec import checks
from calib.spec.settings import check_enough_paths, make_settings

if TYPE_CHECKING:
    from calib.calibration.sequential import Evidence
    from calib.monitoring.cohorts import Candidate

_MOST_NOTES = 6


def _row(
    name: str, one: "Candidate", evidence: "Evidence", figures: list[float], alpha: float
) -> Screened:
    """The verdict on a series that could be judged, from its p-value, error and adjusted one."""
    pvalue, stderr, adjusted = figures
    rule, labels, number = one.rule, one.series.labels, one.number
    reached, paths = evidence.reached[number], int(evidence.paths[number])
    at = int(evidence.signal_at[number]) if adjusted <= alpha else None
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
        change=None if at is None else findings.diagnose(rule, one.watched, at, one.is_adjusted),
        outliers=one.outliers,
        coefficients=one.coefficients,
        observations=len(one.series.values),
        start=rule.start,
        horizon=rule.horizon,
        paths=paths,
        notes=one.series.notes + one.notes,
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
    checks.keywords(options, RuleOptions.__optional_keys__, "screen")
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
    if settings.paths and (unsure := int(evidence.is_open(level)[judged].sum())):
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


def screen(
    data: Any,
    detect: str,
    *,
    adjust: str = "fdr",
    regressors: Any = None,
    drop_missing: bool = False,
    reverse: bool = False,
    missing: Any = None,
    **options: Unpack[RuleOptions],
) -> Screening:
    """Calibrate each of many series to itself, as `monitor` does, and adjust for their number.

    `data` is a frame, a mapping of names to series, or an array with a series in each row. `adjust`
    is "fdr", "fwer" or "none". A series that cannot be judged gets its reason in `error`. Series
    get as many paths as their verdicts need, but at most `paths` if that is given.

    >>> calm, other = np.random.default_rng(0).standard_normal((2, 250))
    >>> screen({"calm": calm, "shifted": other + np.repeat([0, 3], 125)}, "unit-root").signals
    ('shifted',)
    """
    flags = checks.flag("drop_missing", drop_missing), checks.flag("reverse", reverse)
    members = many_from_python(data, codes.declared(missing), *flags, regressors)
    return judge_all(members, detect, adjust, options)
