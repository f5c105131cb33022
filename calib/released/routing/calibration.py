"""`calib.routing.calibration`, where pickled monitors look for their plan."""

from typing import Any

from calib.calibration import plan
from calib.laws.requests import rule_of


class FormerPlan:
    """Becomes today's plan as it is unpickled."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        settings = state["settings"]
        sizes = state["alpha"], settings.paths, settings.dtype
        vars(self).update(vars(plan.CalibrationPlan(rule_of(state["design"]), *sizes, settings)))
        self.__class__ = plan.CalibrationPlan  # type: ignore[assignment]


CalibrationPlan = FormerPlan
