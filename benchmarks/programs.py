"""One job of each kind of program, and the arguments with which the engine compiles it."""

import numpy as np

from calib.design import broadcast_shape, element, make_design
from calib.engine import runner
from calib.engine.estimates import distribution, importance
from calib.engine.estimates.histogram import Histograms
from calib.engine.estimates.runlengths import Passages
from calib.engine.finite import supplied
from calib.engine.limits.reducers import Trajectories
from calib.engine.program import Program, cast
from calib.engine.sampling.net import make_net
from calib.engine.simulation import Simulation
from calib.planning import jobs
from calib.planning.plan import make_plan
from calib.spec.settings import REPLICATES, Settings

USUAL = {"zeta": 5, "kappa": 0.3}
LEVELS = np.array([0.05])
PROGRAMS = {
    "tilted": ("u1", {}),
    "one block": ("u2", {}),
    "rough": ("u2", {"detrend": "running-linear", "drift_slope": 1, "theta": 0.5}),
    "long history": ("uz", {"a": -5, "detrend": "running-mean", "kernel": "gaussian"}),
    "table": ("u1", {"zeta": np.array([[2], [3], [5]]), "kappa": np.linspace(0.1, 1, 10)}),
    "finite": ("u2", {"finite": True, "horizon": 100, "detrend": "running-mean"}),
}


def job_of(process, options):
    design = make_design(process, {**USUAL, **options})
    shape = broadcast_shape(design)
    designs = [element(design, shape, index) for index in np.ndindex(shape)]
    ((job, _),) = jobs.share(designs, jobs.depths_of(LEVELS))
    return jobs.aimed(job, LEVELS)


def plan_of(name, **settings):
    return make_plan(job_of(*PROGRAMS[name]), Settings(**settings))


def calls(plan, batch_for):
    """For a GPU: each use of a plan as (function, arguments, static ones, paths, bytes allowed).

    `batch_for` gives the paths of a batch from the bytes that each is thought to need.
    """
    simulation, dtype = Simulation(plan), plan.settings.dtype
    model, passage = simulation.model_for("gpu"), simulation.passage(0.1)
    source, pilot = importance.aimed_source(simulation, np.ones(len(plan.job.windows), bool))
    histograms, signals = Histograms.fitted(pilot.values), Passages(simulation, 0.5).counter
    uses = {
        "limits": (source, simulation.extremes(), histograms),
        "run lengths": (simulation.untilted, passage, signals),
        "paths": (simulation.untilted, Trajectories(1), None),
    }
    found = {}
    for use, (source, reducer, counter) in uses.items():
        program = Program(source, model, reducer)
        size = runner.bytes_per_path(program, counter.summaries if counter else model.cells, dtype)
        rest = make_net(0, source.dimension), counter and counter.empty(), np.zeros(3, np.uint32)
        static = {"count": batch_for(size), "dtype": dtype}
        found[use] = (
            runner.draw,
            (*cast((program, counter), dtype), *rest),
            static,
            static["count"],
            size,
        )
    if plan.grid is None:
        empty = type(signals.empty())(*(np.stack([part] * REPLICATES) for part in signals.empty()))
        series = np.ones((plan.length, 1024), dtype), np.ones((1, 1024), dtype)
        stages = cast((model, passage, signals), dtype)
        found["supplied"] = supplied.apply, (*stages, empty, *series), {}, 1024, size
    if simulation.summaries > 1:
        counts = histograms.empty().counts
        sums = distribution.Moments(*[np.zeros(counts.shape)] * 3)
        found["sums"] = distribution.with_replicate, (sums, counts, np.ones(())), {}, None, None
    return found
