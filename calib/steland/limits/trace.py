"""A batch of trajectories, as a parabola in each cell: docs/method.md#extremes-between-the-edges"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from calib.maths.arrays import Float, Tensor

ByCell = Float[Array, "cell path"]


class Trace(NamedTuple):
    """The statistic times its tail's sign.

    At fraction t of a cell it is before + (after − before)·t + bend·t(1 − t).
    """

    before: ByCell
    after: ByCell
    bend: ByCell
    peak: ByCell

    def at(self, t: float) -> ByCell:
        return self.before + (self.after - self.before) * t + self.bend * t * (1 - t)

    def peak_in_last(self, share: Float[Tensor, "cell 1"]) -> ByCell:
        """The parabola's maximum over the last `share` of each cell."""
        slope = self.bend - (self.after - self.before)
        back = jnp.where(self.bend > 0, jnp.clip(slope / (2 * self.bend), 0, share), share)
        gain = jnp.maximum(back * (slope - self.bend * back), 0)
        return self.after + jnp.where(share > 0, gain, 0)


def through_middles(before: ByCell, middle: ByCell, after: ByCell) -> Trace:
    """The trace of a smooth process: a parabola through three values in each cell."""
    rise, bend = after - before, 4 * middle - 2 * (before + after)
    summit = before + (rise + bend) * ((rise + bend) / (4 * bend))
    peak = jnp.where(bend > jnp.abs(rise), summit, jnp.maximum(before, after))
    return Trace(before, after, bend, peak)


def through_parts(whole: Trace, root: Trace, sign: int) -> Trace:
    """The trace of rest + sign·root², where the rest and the root are each nearly a parabola.

    The sum is a quartic, whose narrow dips one parabola would overshoot; each half gets its own.
    """

    def at(t: float) -> ByCell:
        squares = through_middles(root.before**2, root.at(0.5) ** 2, root.after**2)
        return whole.at(t) + sign * (root.at(t) ** 2 - squares.at(t))

    first = through_middles(whole.before, at(0.25), whole.at(0.5))
    second = through_middles(whole.at(0.5), at(0.75), whole.after)
    return whole._replace(peak=jnp.maximum(first.peak, second.peak))


def through_peaks(before: ByCell, peak: ByCell, after: ByCell) -> Trace:
    """The trace of a rough process, whose maximum in each cell was drawn separately."""
    peak = jnp.maximum(peak, jnp.maximum(before, after))
    return Trace(before, after, (jnp.sqrt(peak - before) + jnp.sqrt(peak - after)) ** 2, peak)
