"""Values of a statistic through time, with their place in the series. This imports JAX."""

from dataclasses import dataclass, field

from jax.tree_util import register_dataclass
from jax.typing import ArrayLike


@register_dataclass
@dataclass(frozen=True, eq=False)
class Trajectory:
    """What a statistic's function returns if its values do not end at the last observation.

    Attributes
    ----------
    values : array
        One for each of some consecutive observations. The statistic is their extreme.
    first : int
        The observation, counted from 1, to which the first value belongs.

    Examples
    --------
    >>> import calib
    >>> def jumps(y):
    ...     return calib.Trajectory(abs(y[3:-2] - y[2:-3]), first=4)
    >>> calib.test([0, 1, 0, 1, 9, 8, 9, 8], calib.Statistic(jumps, "noise", "upper")).extreme_at
    5
    """

    values: ArrayLike
    first: int = field(metadata={"static": True})
