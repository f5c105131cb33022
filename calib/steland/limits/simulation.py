"""The programs of a limit process, and the pilot runs that aim their paths."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jax.tree_util import register_dataclass
from jax.typing import DTypeLike

from calib.engine import devices
from calib.engine.estimates.signals import Timeline
from calib.engine.program import Counter, State, Summaries, Weights
from calib.engine.runner import Sample
from calib.engine.sampling.net import Points
from calib.engine.simulation import TimedSimulation
from calib.maths.arrays import Bool, Float
from calib.steland.laws.plans import GridPlan
from calib.steland.limits.functional import LimitProcess
from calib.steland.limits.matrices import for_gpu, limit_process
from calib.steland.limits.reducers import Extreme, Extremes, Passage, Reducer, Trajectories
from calib.steland.limits.sampling.aiming import Aimer
from calib.steland.limits.sampling.principal import (
    TRIAL_SHIFT,
    Normals,
    best_shift,
    principal_normals,
)
from calib.steland.limits.sampling.tilt import Tilted

_AIM_STEP = 0.04
_TILTED_SHARE = 0.9
_TILTED_SHARE_WITH_MIDDLES = 0.7
"""More paths are left alone where many windows, and the middles of their laws, are wanted."""


@register_dataclass
@dataclass(frozen=True)
class LimitProgram:
    """Bits to normal variables, those to a trace, and the trace to what is kept of it."""

    source: Normals | Tilted
    model: LimitProcess
    reducer: Reducer
    loops = False

    @property
    def dimension(self) -> int:
        return self.source.dimension

    @property
    def summaries(self) -> int:
        return self.reducer.summaries

    @property
    def footprint(self) -> int:
        return self.source.footprint + self.model.footprint

    def __call__(self, points: Points, dtype: DTypeLike) -> tuple[Summaries, Weights]:
        normals, weights = self.source(points.words(), dtype)
        return self.reducer(self.model(normals)), weights


class LimitSimulation(TimedSimulation):
    def __init__(self, plan: GridPlan) -> None:
        super().__init__(plan, plan.grid.notes)
        self.grid, self.model = plan.grid, limit_process(plan.law, plan.grid)
        self.first, self.last = self.grid.index(self.job.windows).T
        self._is_ratio, self._sign = plan.law.process.is_integrated, plan.law.tail.sign

    @cached_property
    def _untilted(self) -> Normals:
        return principal_normals(self.model, self.grid)

    @cached_property
    def _laid_out(self) -> LimitProcess:
        """The model in the layout that suits the devices."""
        return self.model if devices.is_cpu(self.settings.device) else for_gpu(self.model)

    def _extremes_from(self, source: Normals | Tilted) -> LimitProgram:
        count, reducer = self.job.summaries, Extreme(self.first[0], self.last[0], self._sign)
        if count == 1:
            return LimitProgram(source, self._laid_out, reducer)
        first, last = (np.resize(ends, count) for ends in (self.first, self.last))
        lead = self.grid.lead(np.resize([start for start, _ in self.job.windows], count))
        windows = Extremes.of(first, last, lead, self.model.cells, self._sign)
        return LimitProgram(source, self._laid_out, windows)

    def extremes(self) -> LimitProgram:
        return self._extremes_from(self._untilted)

    def passage(self, limit: float) -> LimitProgram:
        reducer = Passage(self.grid.edges, self.first[0], self.last[0], float(limit), self._sign)
        return LimitProgram(self._untilted, self._laid_out, reducer)

    def timeline(self, theta: float | None) -> Timeline:
        return Timeline.continuous(self.law.kappa, theta, self.law.unit)

    def trajectories(self) -> tuple[LimitProgram, slice, Float[np.ndarray, " time"]]:
        reducer, first = Trajectories(self._sign, self.model.cells), self.first[0]
        program = LimitProgram(self._untilted, self._laid_out, reducer)
        return program, slice(first - 1, None), self.grid.edges[first:]

    def aimed(
        self, judged: Bool[np.ndarray, " window"], counter: Counter[State], rarest: float = 0.01
    ) -> tuple[LimitProgram, Sample]:
        if not self.job.aims:
            return self.extremes(), self.pilot(self.extremes(), counter, 0.01)
        source, sample = self._tilted(judged, counter) if self._is_ratio else self._shifted(counter)
        return self._extremes_from(source), sample

    def _tilted(
        self, judged: Bool[np.ndarray, " window"], counter: Counter[State]
    ) -> tuple[Tilted, Sample]:
        aims, is_shared = np.array(self.job.aims), len(judged) > 1
        aimer = Aimer(self.model, self.grid, self.first[judged], self.last[judged])
        plain = self._extremes_from(aimer.untilted(len(aims)))
        sample = self.pilot(plain, counter, aims.min() / (2 if is_shared else 1))
        ordered = np.sort(sample.values[: len(judged)][judged], axis=1).clip(1e-30).astype(float).T
        # Rounded, the aims are the same on every device and in both precisions.
        low, logs, high = (
            np.round(np.log(ordered[(f * aims * len(ordered)).astype(int)]) / _AIM_STEP) * _AIM_STEP
            for f in (0.5, 1, 1.5)
        )
        has_middles = is_shared and self.job.depths.common > 0
        share = _TILTED_SHARE_WITH_MIDDLES if has_middles else _TILTED_SHARE
        # The few windows on a cliff would otherwise take all the paths.
        slopes = np.minimum(high - low, np.quantile(high - low, 0.9)) + _AIM_STEP
        return aimer.tilted(logs, slopes, share), sample

    def _shifted(self, counter: Counter[State]) -> tuple[Normals, Sample]:
        trial = self._extremes_from(replace(self._untilted, shift=TRIAL_SHIFT))
        sample = self.pilot(trial, counter, 4 * min(self.job.aims))
        weights = sample.weights[0, np.argsort(-sample.values[0], kind="stable")].astype(float)
        in_tail = np.cumsum(weights) - weights <= max(self.job.aims) * len(weights)
        return replace(self._untilted, shift=best_shift(weights[in_tail])), sample
