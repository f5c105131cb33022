"""What a pilot shows of a law's scale and its atoms, and what they mean for an error."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calib.engine.estimates.estimate import Outline
from calib.engine.estimates.histogram import ROUNDING
from calib.errors import CalibError
from calib.maths.arrays import Bool, Float

NORMAL_QUARTILES = 1.349
_FEWEST_STEPS = 1000
"""Between its ends, a law that is not discrete needs this many values of its number type."""

ByLevel = Float[np.ndarray, "row level"]


class Quantiles(NamedTuple):
    """Values and their standard errors."""

    value: ByLevel
    stderr: ByLevel
    jump: ByLevel
    """A quarter of the distance between the quantiles two standard errors of the level away."""
    width: ByLevel
    """That of the bin which a value was read from."""


@dataclass(frozen=True)
class Precision:
    """A positive law's errors are relative to its values, and its atoms are at its ends."""

    spread: float = 0.0
    """Of any other law: the distance between its quartiles, as a normal's standard deviation."""
    grain: float = ROUNDING
    residue: float = 0.0
    """The relative error that rounding leaves in a value, and what it may leave of a 0."""
    atoms: Float[np.ndarray, " atom"] | None = None
    is_discrete: bool = False

    @classmethod
    def of(cls, pilot: Float[np.ndarray, "summary path"], is_positive: bool) -> "Precision":
        if is_positive:
            return cls()
        low, lower, centre, upper, high = np.quantile(pilot.astype(float), np.linspace(0, 1, 5))
        epsilon, tiny = float(np.finfo(pilot.dtype).eps), float(np.finfo(pilot.dtype).tiny)
        if pilot.dtype == np.float32 and high - low < _FEWEST_STEPS * epsilon * abs(centre):
            raise CalibError(
                f"The statistic lies so far from 0, near {centre:.6g}, that float32 cannot resolve "
                "its law. Leave dtype out, or subtract a constant from it."
            )
        values, counts = np.unique(pilot[-1].astype(float), return_counts=True)
        # Where many values repeat the law is discrete, and every value is an atom.
        is_discrete = len(values) < 0.9 * pilot.shape[1]
        atoms = values if is_discrete else values[counts > 2]
        spread = (upper - lower) / NORMAL_QUARTILES or (high - low) / _FEWEST_STEPS
        # Without ties nothing is gained by a wide margin, and values near 0 may matter.
        residue = min(_FEWEST_STEPS * epsilon, ROUNDING) * spread * (len(atoms) > 0)
        return cls(spread, 4 * epsilon, max(residue, 2 * tiny), atoms, is_discrete)

    def size(self, values: np.ndarray) -> np.ndarray:
        """What `rtol` is relative to."""
        return np.maximum(np.abs(values), self.spread or max(self.residue / ROUNDING, 1e-300))

    def rounding(self, values: np.ndarray) -> np.ndarray:
        """Values this close are equal."""
        return self.grain * np.abs(values) + self.residue

    def settled(self, found: Quantiles) -> tuple[ByLevel, ByLevel, Bool[np.ndarray, "row level"]]:
        """The quantiles, moved to an atom within rounding; their errors; and which are atoms."""
        value, stderr, floor = found.value, found.stderr, self.rounding(found.value)
        at_atom = stderr <= floor
        if self.atoms is not None and len(self.atoms):
            nearest = self.atoms[np.searchsorted(self.atoms[1:] / 2 + self.atoms[:-1] / 2, value)]
            at_atom = np.abs(nearest - value) <= 2 * floor
            value = np.where(at_atom, nearest, value)
            # A level within its own error of the next atom may belong to either, and an atom that
            # the pilot has missed may be anywhere in its bin.
            unseen = self.is_discrete * found.width / 12**0.5
            stderr = np.maximum(stderr, np.where(at_atom, found.jump, unseen))
        return value, np.maximum(stderr, floor), at_atom


def outline_of(pilot: Float[np.ndarray, " path"]) -> Outline:
    # Rounding alone makes a few values equal: the more, the coarser their number type. The errors
    # have float32's digits, and a function of one of them has no more.
    by_chance = 2 + 1000 * np.finfo(np.float32).eps * pilot.size
    has_ties = np.unique(pilot, return_counts=True)[1].max() > int(by_chance)
    spread = Precision.of(pilot[None], is_positive=False).spread
    return Outline(float(np.median(pilot.astype(float))), spread, bool(has_ties))
