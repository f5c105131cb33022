"""One small job of each kind of program, for the engine's tests."""

import numpy as np

from calib.design import make_design
from calib.planning import jobs
from calib.planning.plan import make_plan
from calib.spec.settings import Settings

USUAL = {"zeta": 5, "kappa": 0.3}
LEVELS = np.array([0.05])
PROGRAMS = {
    "tilted": ("u1", {}),
    "one block": ("u2", {}),
    "rough": ("u2", {"detrend": "running-linear", "drift_slope": 1, "theta": 0.5}),
    "long history": ("uz", {"a": -5, "detrend": "running-mean", "kernel": "gaussian"}),
    "finite": ("u2", {"finite": True, "horizon": 100, "detrend": "running-mean"}),
}


def job_of(process, options):
    return jobs.aimed(jobs.single(make_design(process, {**USUAL, **options})), LEVELS)


def plan_of(name, **settings):
    return make_plan(job_of(*PROGRAMS[name]), Settings(**settings))
