"""A pilot run, and what it decides: the source of the paths, and the bins of their extremes."""

from dataclasses import replace

import numpy as np

from calib.engine.estimates.histogram import Histograms
from calib.engine.processes.functional import LimitProcess
from calib.engine.program import Source
from calib.engine.runner import Sample
from calib.engine.sampling.aiming import Aimer
from calib.engine.sampling.principal import TRIAL_SHIFT, Normals, best_shift
from calib.engine.simulation import Simulation
from calib.spec.arrays import Bool

_PILOT_PATHS = 2048
_IN_PILOTS_TAIL = 40
_AIM_STEP = 0.04
_PILOT_SEED = 2**64
"""The pilot's paths are independent of those that it steers."""
_TILTED_SHARE = 0.9
_TILTED_SHARE_IF_SHARED = 0.7
"""More paths are left alone where many windows, and the middles of their laws, are wanted."""


def pilot(simulation: Simulation, source: Source, rarest: float) -> Sample:
    """The extremes of enough paths to see a tail of this probability."""
    paths = max(_PILOT_PATHS, round(_IN_PILOTS_TAIL / rarest))
    # Any bins of the right number will do, and make it the program that is compiled anyway.
    bins = Histograms.around(np.ones(simulation.summaries))
    return simulation.runner(source, simulation.extremes(), bins, _PILOT_SEED).pilot(paths)


def _tilted(simulation: Simulation, judged: Bool[np.ndarray, " window"]) -> tuple[Source, Sample]:
    model, aims = simulation.model, np.array(simulation.job.aims)
    assert isinstance(model, LimitProcess) and simulation.grid is not None
    aimer = Aimer(model, simulation.grid, simulation.first[judged], simulation.last[judged])
    is_shared = len(judged) > 1
    sample = pilot(simulation, aimer.untilted(len(aims)), aims.min() / (2 if is_shared else 1))
    ordered = np.sort(sample.values[: len(judged)][judged], axis=1).clip(1e-30).astype(float).T
    # Rounded, the aims are the same on every device and in both precisions.
    low, logs, high = (
        np.round(np.log(ordered[(f * aims * len(ordered)).astype(int)]) / _AIM_STEP) * _AIM_STEP
        for f in (0.5, 1, 1.5)
    )
    share = _TILTED_SHARE_IF_SHARED if is_shared else _TILTED_SHARE
    # The few windows on a cliff would otherwise take all the paths.
    slopes = np.minimum(high - low, np.quantile(high - low, 0.9)) + _AIM_STEP
    return aimer.tilted(logs, slopes, share), sample


def _shifted(simulation: Simulation) -> tuple[Source, Sample]:
    plain, aim = simulation.untilted, max(simulation.job.aims)
    assert isinstance(plain, Normals)
    sample = pilot(simulation, replace(plain, shift=TRIAL_SHIFT), 4 * min(simulation.job.aims))
    weights = sample.weights[0, np.argsort(-sample.values[0], kind="stable")].astype(float)
    in_tail = np.cumsum(weights) - weights <= aim * len(weights)
    return replace(plain, shift=best_shift(weights[in_tail])), sample


def aimed_source(
    simulation: Simulation, judged: Bool[np.ndarray, " window"]
) -> tuple[Source, Sample]:
    """The source that serves the job's aims in the `judged` windows, and the pilot's paths."""
    if not simulation.job.aims:
        return simulation.untilted, pilot(simulation, simulation.untilted, 0.01)
    if simulation.job.design.tail == "lower":
        return _tilted(simulation, judged)
    return _shifted(simulation)
