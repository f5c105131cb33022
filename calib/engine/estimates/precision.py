"""What a pilot shows of a law's scale and its atoms, and what they mean for an error."""

from dataclasses import dataclass

import numpy as np

from calib.engine.estimates.distribution import ByLevel, Quantiles
from calib.engine.estimates.histogram import ROUNDING
from calib.errors import CalibError
from calib.spec.arrays import Bool, Float

_NORMAL_QUARTILES = 1.349
_FEWEST_STEPS = 1000
"""Between its quartiles, a law that is not discrete needs this many values of its number type."""


@dataclass(frozen=True)
class Precision:
    """A positive law's errors are relative to its values, and its atoms are at its ends."""

    spread: float = 0.0
    """Of any other law: the distance between its quartiles, as a normal's standard deviation."""
    grain: float = ROUNDING
    """The relative error that rounding leaves in a value."""
    atoms: Float[np.ndarray, " atom"] | None = None

    @classmethod
    def of(cls, pilot: Float[np.ndarray, "summary path"], is_positive: bool) -> "Precision":
        if is_positive:
            return cls()
        low, lower, centre, upper, high = np.quantile(pilot.astype(float), np.linspace(0, 1, 5))
        epsilon = float(np.finfo(pilot.dtype).eps)
        if pilot.dtype == np.float32 and high - low < _FEWEST_STEPS * epsilon * abs(centre):
            raise CalibError(
                f"The statistic lies so far from 0, near {centre:.6g}, that float32 cannot resolve "
                "its law. Leave dtype out, or subtract a constant from it."
            )
        values, counts = np.unique(pilot[-1], return_counts=True)
        # Where many values repeat the law is discrete, and every value is an atom.
        atoms = values if len(values) < 0.9 * pilot.shape[1] else values[counts > 2]
        spread = (upper - lower) / _NORMAL_QUARTILES or (high - low) / _FEWEST_STEPS
        return cls(spread, 4 * epsilon, atoms.astype(float))

    def size(self, values: np.ndarray) -> np.ndarray:
        """What `rtol` is relative to."""
        return np.maximum(np.abs(values), self.spread or np.finfo(float).tiny)

    def rounding(self, values: np.ndarray) -> np.ndarray:
        """Values this close are equal."""
        return self.grain * np.abs(values) + ROUNDING * self.spread

    def settled(self, found: Quantiles) -> tuple[ByLevel, ByLevel, Bool[np.ndarray, "row level"]]:
        """The quantiles, moved to an atom in their bin; their errors; and which are atoms."""
        value, stderr, floor = found.value, found.stderr, self.rounding(found.value)
        at_atom = stderr <= floor
        if self.atoms is not None and len(self.atoms):
            atoms = self.atoms
            nearest = atoms[np.searchsorted((atoms[1:] + atoms[:-1]) / 2, value)]
            at_atom = (nearest >= found.opens - floor) & (nearest <= found.closes + floor)
            # A level within its own error of the next atom may belong to either.
            value = np.where(at_atom, nearest, value)
            stderr = np.where(at_atom, np.maximum(stderr, found.jump), stderr)
        return value, np.maximum(stderr, floor), at_atom
