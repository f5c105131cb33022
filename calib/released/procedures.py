"""What pickled monitors and results look for in `calib.monitors`, turned into today's types."""

from dataclasses import replace
from typing import Any

from calib.calibration.plan import CalibrationPlan
from calib.laws.requests import rule_of
from calib.monitoring.findings import Significance
from calib.monitoring.procedure import Procedure
from calib.released.rules.spending import Record
from calib.results import PValue


class FormerRule:
    """Becomes a `Procedure` as it is unpickled."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        design, settings = state["design"], replace(state["_settings"], progress=None)
        limit = state["control"], settings, None, state["_law"], state["_notes"]
        vars(self).update(vars(Procedure(state["detect"], rule_of(design), design, *limit)))
        self.__class__ = Procedure  # type: ignore[assignment]


def calibrated_pvalue(plan: CalibrationPlan, record: Record, signal: bool) -> PValue:
    """The p-value of a running monitor, from the simulated series that it kept."""
    value, stderr, bound = record.pvalue(plan.alpha, signal)
    return PValue(
        design=plan.rule.design(),
        value=value,
        stderr=stderr,
        bound=bound,
        statistic=float(record.scores.max()),
        source=plan.source,
        paths=plan.paths,
    )


FORMER_NAMES = {
    "Rule": FormerRule,
    "_pvalue": Significance,
    "_calibrated_pvalue": calibrated_pvalue,
}
