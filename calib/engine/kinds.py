"""The simulation of each kind of law."""

from typing import cast

from calib.engine.finite.simulation import RuleSimulation, StatisticSimulation
from calib.engine.limits.simulation import LimitSimulation
from calib.engine.simulation import Simulation
from calib.laws.finite import RuleLaw, StatisticLaw
from calib.laws.law import Law
from calib.planning.plan import GridPlan, Plan


def simulation_of(plan: Plan[Law]) -> Simulation:
    if isinstance(plan, GridPlan):
        return LimitSimulation(plan)
    if isinstance(plan.law, RuleLaw):
        return RuleSimulation(plan, plan.law)
    return StatisticSimulation(plan, cast(StatisticLaw, plan.law))
