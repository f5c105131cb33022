"""One job of each kind of program, and the arguments with which the engine compiles it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import calib
from calib.arguments.settings import REPLICATES, Settings
from calib.engine import compiling, devices, drawing, jobs, runner
from calib.engine.estimates import distribution, quantiles
from calib.engine.estimates.ranked import histograms_for
from calib.engine.finite import supplied
from calib.engine.plan import make_plan
from calib.engine.program import cast
from calib.engine.sampling.net import make_net
from calib.engine.simulation import TimedSimulation
from calib.laws import make_law
from calib.steland.finite.simulation import RuleSimulation
from calib.steland.limits.matrices import for_gpu
from calib.steland.limits.simulation import LimitProgram
from calib.steland.processes import MONITORED


def cusum(y):
    return jnp.abs(jnp.cumsum(y - y.mean())) / (y.std() * y.size**0.5)


CUSUM = calib.Statistic(cusum, null="noise", tail="upper")
USUAL = {"zeta": 5, "kappa": 0.3}
LEVELS = np.array([0.05])
PROGRAMS = {
    "tilted": ("u1", {}),
    "one block": ("u2", {}),
    "rough": ("u2", {"detrend": "running-linear", "drift_slope": 1, "theta": 0.5}),
    "long history": ("uz", {"a": -5, "detrend": "running-mean", "kernel": "gaussian"}),
    "table": ("u1", {"zeta": np.array([[2], [3], [5]]), "kappa": np.linspace(0.1, 1, 10)}),
    "finite": ("u2", {"finite": True, "horizon": 100, "detrend": "running-mean"}),
    "a user's statistic": (CUSUM, {"horizon": 250}),
    "gsadf": ("gsadf", {"horizon": 100}),
}
_SUPPLIED, _PILOT_PATHS = 1024, 4096


class Call(NamedTuple):
    """A jitted function with its arguments, for a batch of `paths` that may take so many bytes."""

    function: Callable
    arguments: tuple
    static: dict
    paths: int | None = None
    allowed: int | None = None


def job_of(process, options):
    law = make_law(process, {**USUAL, **options} if process in MONITORED else options)
    ((job, _),) = jobs.share(law.elements(law.shape()), jobs.depths_of(LEVELS))
    return jobs.aimed(job, LEVELS)


def plan_of(name, **settings):
    return make_plan(job_of(*PROGRAMS[name]), Settings(**settings))


def _stacked(tally):
    return jax.tree.map(lambda part: np.broadcast_to(part, (REPLICATES, *part.shape)), tally)


def one_batch(program, counter, dtype, batch_for):
    """The call that draws the first batch of a program, in the layout of a GPU."""
    if isinstance(program, LimitProgram):
        program = replace(program, model=for_gpu(program.model))
    allowed = runner.bytes_per_path(program, dtype)
    batch = drawing.BatchShape(REPLICATES, batch_for(allowed) // REPLICATES)
    stretches = np.array([(r, 0, batch.points) for r in range(REPLICATES)], np.uint32)
    rest = make_net(0, program.dimension), _stacked(counter.empty()), stretches
    arguments = *cast((program, counter), dtype), *rest
    return Call(drawing.draw, arguments, {"batch": batch, "dtype": dtype}, batch.paths, allowed)


def _of_supplied(simulation, signals, _):
    dtype, statistic = simulation.plan.dtype, simulation.watched(simulation.signal(0.1))
    series = np.ones((simulation.length, _SUPPLIED), dtype), np.ones((1, _SUPPLIED), dtype)
    arguments = *cast((statistic, signals), dtype), _stacked(signals.empty()), *series
    return Call(supplied.apply, arguments, {}, _SUPPLIED, runner.bytes_per_path(statistic, dtype))


def _of_sums(histograms, _):
    counts = histograms.empty().counts
    sums = distribution.Moments(*[np.zeros(counts.shape)] * 3)
    return Call(distribution.with_replicates, (sums, _stacked(counts), np.ones(REPLICATES)), {})


def uses(plan, only_limits=False):
    """For each use of a plan on a GPU, a function from `batch_for` to its call.

    `batch_for` gives the paths of a batch from the bytes that each is thought to need.
    """
    simulation, dtype = plan.simulation(), plan.dtype
    aimed, pilot = quantiles.piloted(simulation, np.ones(len(plan.job.windows), bool))
    histograms = histograms_for(plan.law.is_positive).fitted(pilot.values)
    found = {"limits": partial(one_batch, aimed, histograms, dtype)}
    if len(plan.job.windows) > 1:
        found["sums"] = partial(_of_sums, histograms)
    if only_limits or not isinstance(simulation, TimedSimulation):
        return found
    signals = simulation.timeline(0.5).counter()
    found["run lengths"] = partial(one_batch, simulation.passage(0.1), signals, dtype)
    found["paths"] = partial(one_batch, simulation.trajectories()[0], drawing.NoCounter(), dtype)
    if isinstance(simulation, RuleSimulation):
        found["supplied"] = partial(_of_supplied, simulation, signals)
    return found


def round_trips(plan, is_cpu=False):
    """The calls to the device for a plan's limits, however long they take.

    Unless `is_cpu`, the CPU is given the calls that a GPU would get, with a pilot's worth of paths
    in a batch. A table is held to `rtol` only in its first window, which spares the CPU.
    """
    trips = []

    def compiled(*arguments, **static):
        program = compiling.compiled(*arguments, **static)

        def call(*data):
            trips.append(program)
            return program(*data)

        return call

    batch = None if is_cpu else _PILOT_PATHS
    plan = replace(plan, settings=replace(plan.settings, batch=batch))
    with (
        mock.patch.object(runner, "compiled", compiled),
        mock.patch.object(distribution, "compiled", compiled),
        mock.patch.object(runner.Runner, "_turns", lambda *_: 2**30),
        mock.patch.object(devices, "is_cpu", lambda _: is_cpu),
    ):
        plan.limits(LEVELS, np.arange(len(plan.job.windows))[:, None] == 0)
    return len(trips)
