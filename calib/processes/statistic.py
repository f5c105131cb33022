"""A statistic that anyone can write: a JAX function of one series, its null and its tail."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from calib.errors import CalibError
from calib.processes.series import SeriesModel
from calib.spec import checks
from calib.spec.tails import Tail

if TYPE_CHECKING:
    from jax import Array
    from jax.typing import ArrayLike
    from numpy.typing import ArrayLike as Data

NULLS = {"noise": 0.0, "random-walk": 1.0}
"""The autoregressive coefficient of each null hypothesis."""
UNNAMED = "custom"


class Statistic:
    r"""A test statistic of your own, which `limit`, `pvalue` and `run_length` take as a process.

    Parameters
    ----------
    function : callable
        Maps one series, a JAX array of N observations, to a number, or to a trajectory whose
        extreme is the statistic. It must be written with `jax.numpy`. A trajectory's last value
        belongs to observation N, the one before it to N − 1, and so on.
    null : {"noise", "random-walk"}
        The series under the null hypothesis: $Y_t = e_t$ or $Y_t = e_1 + \dots + e_t$, for
        independent standard normal $e_t$.
    tail : {"upper", "lower"}
        Whether large or small values speak against the null hypothesis.
    name : str, optional
        What results and tables call it; by default, the function's own name.

    Notes
    -----
    Called on data, the object gives the number $\max_n f(Y)_n$ for the upper tail, and
    $\min_n f(Y)_n$ for the lower. The function is traced anew for each request, so a change to it,
    or to anything that it reads, takes effect at once.

    References
    ----------
    Ploberger and Krämer (1992), for the statistic of the example.

    Examples
    --------
    >>> import calib, jax.numpy as jnp
    >>> def cusum(y):
    ...     return jnp.abs(jnp.cumsum(y - y.mean())) / (y.std() * y.size**0.5)
    >>> statistic = calib.Statistic(cusum, null="noise", tail="upper")
    >>> round(statistic([1.0, 2.0, 4.0, 3.0]), 3)
    0.894
    >>> round(calib.limit(statistic, horizon=250, alpha=0.05).value, 1)
    1.3
    """

    def __init__(
        self,
        function: Callable[["Array"], "ArrayLike"],
        null: str,
        tail: str,
        name: str | None = None,
    ) -> None:
        if not callable(function):
            raise CalibError(
                f"function = {checks.shown(function)} cannot be called. Give a function of one "
                "series, such as lambda y: jnp.abs(y).max()."
            )
        self.function = function
        self.null, self.tail = checks.choice("null", null, NULLS), Tail.named(tail)
        own = getattr(function, "__name__", "")
        if name is not None and not (isinstance(name, str) and checks.is_plain_name(name)):
            raise CalibError(
                f"name = {checks.shown(name)} is not usable. Begin it with a letter, and use up to "
                "64 letters, digits, hyphens and underscores."
            )
        self.name = name or (own if checks.is_plain_name(own) else UNNAMED)

    def __repr__(self) -> str:
        return f"Statistic({self.name}, null={self.null!r}, tail={self.tail.value!r})"

    def __call__(self, y: "Data") -> float:
        """The statistic of one series, computed in float64."""
        from calib.processes import tracing

        return extreme_of(
            tracing.evaluated(self.function, self.name, _series(y)), self.name, self.tail
        )


def null_series(statistic: Statistic, horizon: int) -> SeriesModel:
    return SeriesModel.gaussian(np.full(horizon, NULLS[statistic.null]))


def extreme_of(values: np.ndarray, name: str, tail: Tail) -> float:
    """The number that a function's values on data stand for."""
    extreme = tail.extreme(values)
    if not np.isfinite(extreme):
        raise CalibError(
            f"{name} is not a finite number on this series. The series, or a long stretch of it, "
            "may be constant or exactly fitted; leave that stretch out, or guard the function."
        )
    return extreme


def _series(y: "Data") -> np.ndarray:
    try:
        values: np.ndarray = np.ma.filled(np.ma.asarray(y, float), np.nan)
    except (TypeError, ValueError) as error:
        raise CalibError(f"The series must hold numbers: {error}. Give a 1-D array.") from None
    if values.ndim != 1 or not len(values):
        raise CalibError(
            f"The series has the shape {values.shape}. Give one series, as a 1-D array."
        )
    if not np.isfinite(values).all():
        place = int(np.argmin(np.isfinite(values))) + 1
        raise CalibError(f"Observation {place} is missing or infinite. Drop it, or fill it in.")
    return values
