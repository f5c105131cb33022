"""One job of each kind of program, and the arguments with which the engine compiles it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import calib
from calib.arguments.settings import REPLICATES, Settings
from calib.engine import jobs, runner
from calib.engine.estimates import distribution, quantiles
from calib.engine.estimates.ranked import histograms_for
from calib.engine.finite import supplied
from calib.engine.plan import make_plan
from calib.engine.program import cast
from calib.engine.sampling.net import make_net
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
_SUPPLIED = 1024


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


def one_batch(program, counter, dtype, batch_for):
    """The call that draws the first batch of a program, in the layout of a GPU."""
    if isinstance(program, LimitProgram):
        program = replace(program, model=for_gpu(program.model))
    allowed = runner.bytes_per_path(program, dtype)
    paths = batch_for(allowed)
    rest = make_net(0, program.dimension), counter.empty(), np.array([0, 0, paths], np.uint32)
    arguments = *cast((program, counter), dtype), *rest
    return Call(runner.draw, arguments, {"count": paths, "dtype": dtype}, paths, allowed)


def calls(plan, batch_for):
    """Each use of a plan on a GPU.

    `batch_for` gives the paths of a batch from the bytes that each is thought to need.
    """
    simulation, dtype = plan.simulation(), plan.dtype
    aimed, pilot = quantiles.piloted(simulation, np.ones(len(plan.job.windows), bool))
    histograms = histograms_for(plan.law.is_positive).fitted(pilot.values)
    passage, signals = simulation.passage(0.1), simulation.timeline(0.5).counter()
    found = {
        "limits": one_batch(aimed, histograms, dtype, batch_for),
        "run lengths": one_batch(passage, signals, dtype, batch_for),
        "paths": one_batch(simulation.trajectories()[0], runner.NoCounter(), dtype, batch_for),
    }
    if isinstance(simulation, RuleSimulation):
        empty = jax.tree.map(lambda part: np.stack([part] * REPLICATES), signals.empty())
        series = np.ones((simulation.length, _SUPPLIED), dtype), np.ones((1, _SUPPLIED), dtype)
        arguments = *cast((passage, signals), dtype), empty, *series
        allowed = found["run lengths"].allowed
        found["supplied"] = Call(supplied.apply, arguments, {}, _SUPPLIED, allowed)
    if aimed.summaries > 1:
        counts = histograms.empty().counts
        sums = distribution.Moments(*[np.zeros(counts.shape)] * 3)
        found["sums"] = Call(distribution.with_replicate, (sums, counts, np.ones(())), {})
    return found
