"""The kernels K, and what the numerical methods need to know about each."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from calib.arguments import checks
from calib.design import Function
from calib.errors import CalibError

FORMULAS: dict[str, Function] = {
    "epanechnikov": lambda z: 0.75 * np.maximum(1 - z**2, 0),
    "gaussian": lambda z: np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi),
    "triangular": lambda z: np.maximum(1 - np.abs(z), 0),
    "biweight": lambda z: 15 / 16 * np.maximum(1 - z**2, 0) ** 2,
    "laplace": lambda z: np.exp(-np.abs(z)) / 2,
    "flat": lambda z: np.ones_like(z, dtype=float),
}

# Weights below this share of the peak are dropped. The lower tails are made of paths that were
# large long ago and are small now, so the cut has to be far below rounding in float32.
NEGLIGIBLE = 1e-12
_FARTHEST = 256.0


@dataclass(frozen=True)
class Kernel:
    """A kernel on z ≥ 0, the age of an observation in bandwidths."""

    function: Function
    reach: float
    """K is negligible beyond this age; infinite if it never is."""
    width: float
    """∫K over the total fall and rise of K: the scale on which Q can change."""

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return checks.function_values("kernel", self.function, z)


def _measure(function: Function) -> Kernel:
    z = np.concatenate([np.arange(2048) / 1024, np.geomspace(2, _FARTHEST, 1024)])
    k = checks.function_values("kernel", function, z)
    if k.min() < 0 or k[z < 1].max() == 0:
        raise CalibError(
            "The kernel function must be non-negative, and positive somewhere in [0, 1); "
            f"its values there run from {k.min():g} to {k[z < 1].max():g}. Change the function."
        )
    floor = NEGLIGIBLE * k.max()
    last = np.flatnonzero(k > floor)[-1]
    reach = math.inf
    if last < len(z) - 1:
        inside, reach = z[last], z[last + 1]
        for _ in range(5):
            finer = np.linspace(inside, reach, 65)
            alive = checks.function_values("kernel", function, finer) > floor
            edge = min(np.flatnonzero(alive)[-1], 63)
            inside, reach = finer[edge], finer[edge + 1]
    variation = np.abs(np.diff(k, prepend=0, append=0)).sum() / 2
    return Kernel(function, float(reach), float(np.trapezoid(k, z) / variation))


@cache
def _named(name: str) -> Kernel:
    return _measure(FORMULAS[name])


def resolve(kernel: str | Function) -> Kernel:
    """The kernel that a checked name, or a user's function, stands for."""
    return _named(kernel) if isinstance(kernel, str) else _measure(kernel)


def check(kernel: object) -> str | Function:
    """A known name, or a function that can serve as a kernel."""
    if callable(kernel):
        _measure(kernel)
        return kernel
    return checks.choice("kernel", kernel, FORMULAS)
