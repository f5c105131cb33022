"""Releases up to 5dcf57d pickled an object's attributes. These become the state of version 1.

Nothing here uses today's inner classes: of those in a pickle, only the attributes are read.
"""

from functools import partial
from typing import Any, NamedTuple, Self

from calib.released.spending import Record

State = dict[str, Any]

_SETTINGS = "rtol", "paths", "seed", "device", "dtype", "steps", "source", "tables"
_FINDINGS = {
    "pvalue": ("_test", "_tested", None),
    "fitted": ("_assess", "_fitted", None),
    "outliers": ("_search", "outliers", None),
    "change": ("_inquest", "change", None),
    "remarks": ("_remarks", "_remarked", ()),
}
"""Of each finding: where it was before and after it was read, and what it is if it was nowhere."""


class Remains:
    """Takes the place of any class that is gone, and keeps the attributes that it is given."""

    def __new__(cls, *arguments: object) -> Self:
        return super().__new__(cls)


class FormerFitted(NamedTuple):
    """The model of a series, and the false-alarm rate of a constant limit."""

    model: dict[str, Any] | None = None
    false_alarm_rate: float | None = None
    false_alarm_rate_stderr: float | None = None
    notes: tuple[str, ...] = ()


def unread_pvalue(law: object, extreme: float, settings: object) -> Remains:
    """The p-value of a constant limit, which is left to be found when it is read."""
    unread = Remains()
    vars(unread)["settings"] = settings
    return unread


def calibrated_pvalue(plan: Any, record: Record, signal: bool) -> object:
    """The p-value of a running monitor of 67daeeb, from the simulated series that it kept."""
    from calib.results import PValue

    value, stderr, bound = record.pvalue(plan.alpha, signal)
    return PValue(
        design=plan.design,
        value=value,
        stderr=stderr,
        bound=bound,
        statistic=float(record.scores.max()),
        source="calibrate",
        paths=plan.settings.paths,
    )


def _keywords(settings: object) -> State:
    return {name: vars(settings)[name] for name in _SETTINGS}


def _monitoring(attributes: State) -> State:
    state, findings, unread = dict(attributes), {}, {}
    for name, (before, after, nothing) in _FINDINGS.items():
        finding = state.pop(before, nothing)
        finding = state.pop(after, finding)
        if isinstance(finding, partial):
            finding = finding()
        if callable(finding) or isinstance(finding, Remains):
            unread[name] = vars(finding)
        else:
            findings[name] = finding
    if findings.get("fitted") is not None:
        findings["fitted"] = findings["fitted"]._asdict()
    settings = {"seed": unread["fitted"]["seed"]} if "fitted" in unread else {}
    if "pvalue" in unread:
        settings = _keywords(unread["pvalue"]["settings"])
    return state | {"findings": findings, "settings": settings}


def _monitor(attributes: State) -> State:
    rest = dict(attributes)
    # Before 5dcf57d, the names of the settings and the notes began with an underscore.
    rule = {name.lstrip("_"): value for name, value in vars(rest.pop("_rule")).items()}
    foreseen = rest.pop("_foreseen", None)
    if foreseen is not None:
        foreseen = dict(zip(foreseen.regressor_names, foreseen.regressors.T, strict=True))
    rest.pop("_timeline", None)
    return {
        "result": rest.pop("result"),
        "kernel": rule.get("rule", rule["design"]).kernel,
        "settings": _keywords(rule["settings"]),
        "limit_notes": rule["notes"],
        "notes": (),
        "missing": rest.pop("_missing", ()),
        "regressors": foreseen,
        "attributes": rest,
    }


def as_state(kind: type, attributes: State) -> State:
    """The attributes of any other kind of object are its fields."""
    names = {base.__name__ for base in kind.__mro__}
    if "Monitor" in names:
        return _monitor(attributes)
    if "Table" in names:
        return {"path": attributes["path"], "content": attributes["_file"]._bytes}
    return _monitoring(attributes) if "Monitoring" in names else attributes
