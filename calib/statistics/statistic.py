"""A statistic that anyone can write: a JAX function of a series, its null and its tail."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.arguments import checks, declared
from calib.arguments.pickling import PlainPickle
from calib.arguments.tails import Tail
from calib.errors import CalibError
from calib.nulls import null as nulls
from calib.nulls.null import AnyNull
from calib.statistics.traits import Traits

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from numpy.typing import ArrayLike as Data

    from calib.statistics.trajectory import Trajectory

UNNAMED = "custom"


class Statistic(PlainPickle):
    r"""A test statistic of your own, which `limit`, `pvalue`, `test` and `study` take as a process.

    Parameters
    ----------
    function : callable
        Maps one series, a JAX array of N observations, to a number, or to a trajectory whose
        extreme is the statistic. With `variables=k` it gets k series, as an array of shape (N, k).
        It must be written with `jax.numpy`. A trajectory's last value belongs to observation N,
        unless it is returned as a `Trajectory`. Keyword-only arguments are the statistic's
        parameters, numbers or words, which every request takes as keywords.
    null : {"noise", "random-walk", "brownian-motion"}, callable or Null
        The series under the null hypothesis, for independent standard normal $e_t$: $Y_t = e_t$,
        $Y_t = e_1 + \dots + e_t$, or that walk over $\sqrt{N}$. Or a JAX function from the errors
        to the series.
    tail : {"upper", "lower"}
        Whether large or small values speak against the null hypothesis.
    name : str, optional
        What results and tables call it; by default, the function's own name.

    Notes
    -----
    Called on data, with any parameters as keywords, the object gives the number $\max_n f(Y)_n$ for
    the upper tail, and $\min_n f(Y)_n$ for the lower. The function is traced anew for each request,
    so a change to it, or to anything that it reads, takes effect at once.

    References
    ----------
    Ploberger and Krämer (1992), for the statistic of the example.

    Examples
    --------
    >>> import calib, jax.numpy as jnp
    >>> def cusum(y, *, power=1):
    ...     return jnp.abs(jnp.cumsum(y - y.mean()) / (y.std() * y.size**0.5)) ** power
    >>> statistic = calib.Statistic(cusum, null="noise", tail="upper")
    >>> round(statistic([1.0, 2.0, 4.0, 3.0]), 3)
    0.894
    >>> round(calib.limit(statistic, horizon=250, alpha=0.05, power=2).value, 1)
    1.7
    """

    _traits = Traits()

    def __init__(
        self,
        function: Callable[..., "ArrayLike | Trajectory"],
        null: AnyNull,
        tail: str,
        name: str | None = None,
    ) -> None:
        if not callable(function):
            raise CalibError(
                f"function = {checks.shown(function)} cannot be called. Give a function of one "
                "series, such as lambda y: jnp.abs(y).max()."
            )
        made = nulls.null_of(null)
        self.function, self.tail = function, Tail.named(tail)
        self.null = nulls.name_of(made) if isinstance(null, str) else null
        own = getattr(function, "__name__", "")
        if name is not None and not (isinstance(name, str) and checks.is_plain_name(name)):
            raise CalibError(
                f"name = {checks.shown(name)} is not usable. Begin it with a letter, and use up to "
                "64 letters, digits, hyphens and underscores."
            )
        self.name = name or (own if checks.is_plain_name(own) else UNNAMED)
        parameters_of(self)

    def _state(self) -> dict[str, Any]:
        if self._traits.is_built_in:
            return {"built_in": self.name}
        return vars(self) | {"tail": self.tail.value}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Any:
        if "built_in" in state:
            from calib.statistics.built_in import named

            return named(state["built_in"])
        statistic = cls.__new__(cls)
        vars(statistic).update(state, tail=Tail(state["tail"]))
        return statistic

    def __repr__(self) -> str:
        null = nulls.name_of(nulls.null_of(self.null))
        return f"Statistic({self.name}, null={null!r}, tail={self.tail.value!r})"

    def __call__(self, y: "Data", *, device: str = "auto", **parameters: Any) -> float:
        """The statistic of one series, or of the columns of a 2-D array, computed in float64.

        It is computed on the CPU, unless `device` is "gpu".
        """
        from calib.statistics.on_data import value_of

        checks.keywords(parameters, parameters_of(self), self.name)
        device = checks.choice("device", device, ("auto", "cpu", "gpu"))
        return value_of(self, _series(y), parameters, device)


def built_in(statistic: Statistic, **traits: Any) -> Statistic:
    """The statistic, with the `Traits` that are known of it."""
    statistic._traits = Traits(is_built_in=True, **traits)
    return statistic


def traits_of(statistic: Statistic) -> Traits:
    return statistic._traits


def own_parameters(statistic: Statistic) -> declared.Parameters:
    """Those of its function, each with its default."""
    return declared.parameters_of(statistic.function, statistic.name)


def parameters_of(statistic: Statistic) -> declared.Parameters:
    """Those of its function and of its null. If both have one, the function's default holds."""
    own, of_null = own_parameters(statistic), nulls.parameters_of(nulls.null_of(statistic.null))
    return {**own, **{key: default for key, default in of_null.items() if key not in own}}


def defaults_of(statistic: Statistic) -> dict[str, declared.Value]:
    """Its tail, and each parameter that has a value unless it is given one."""
    each = {**parameters_of(statistic), "tail": statistic.tail.value}
    return {name: x for name, x in each.items() if x is not None and x is not declared.REQUIRED}


def _series(y: "Data") -> np.ndarray:
    try:
        values: np.ndarray = np.ma.filled(np.ma.asarray(y, float), np.nan)
    except (TypeError, ValueError) as error:
        raise CalibError(f"The series must hold numbers: {error}. Give a 1-D array.") from None
    if values.ndim not in (1, 2) or not values.size:
        raise CalibError(
            f"The series has the shape {values.shape}. Give one series as a 1-D array, or several "
            "as the columns of a 2-D array."
        )
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0, 0] + 1
        raise CalibError(f"Observation {place} is missing or infinite. Drop it, or fill it in.")
    return values
