"""A null hypothesis, or any other model of the data: a function from errors to the series."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from calib.arguments import checks, declared
from calib.arguments.pickling import PlainPickle
from calib.arguments.ranges import LONGEST_SIMULATED, MOST_VARIABLES
from calib.errors import CalibError

if TYPE_CHECKING:
    from jax import Array
    from jax.typing import ArrayLike

CUSTOM = "custom"


class Null(PlainPickle):
    r"""How series are made from standard normal errors, if they need more than one for each value.

    A plain function serves as a `null` of a `Statistic`, or as the `model` of a `study`, if it maps
    errors to a series of the same shape. Wrap it in this class to ask for more errors.

    Parameters
    ----------
    function : callable
        Maps a JAX array of independent standard normal errors, with a row for each time, to the
        series. Its keyword-only arguments are parameters, like those of a statistic.
    burn_in : int, default 0
        The rows of errors that come before the N of the series. Of the rows that the function
        returns, the last N are kept.
    shocks : int, optional
        The errors in each row, so that the function gets the shape (N + `burn_in`, `shocks`). By
        default a row of errors is shaped like a row of the series.

    Examples
    --------
    >>> import calib
    >>> moving = calib.Null(lambda e: e[1:] + 0.5 * e[:-1], burn_in=1)
    >>> mean = calib.Statistic(lambda y: y.mean() * y.size**0.5, null=moving, tail="upper")
    >>> round(calib.limit(mean, horizon=100, alpha=0.025).value / 1.96, 1)
    1.5
    """

    def __init__(
        self, function: Callable[..., "ArrayLike"], *, burn_in: int = 0, shocks: int | None = None
    ) -> None:
        if not callable(function):
            raise CalibError(
                f"function = {checks.shown(function)} cannot be called. Give a function from "
                "standard normal errors to the series, such as lambda e: e.cumsum(axis=0)."
            )
        self.function = function
        self.burn_in = checks.integer("burn_in", burn_in, 0, LONGEST_SIMULATED)
        self.shocks = shocks
        if shocks is not None:
            self.shocks = checks.integer("shocks", shocks, 1, 2 * MOST_VARIABLES)
        self._name, self._words = CUSTOM, "made by a function of yours from Gaussian errors"
        self._declared = declared.parameters_of(function, "The function that makes the series")

    def _state(self) -> dict[str, Any]:
        return {"function": self.function, "burn_in": self.burn_in, "shocks": self.shocks}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(**state)

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", CUSTOM)
        return f"Null({name}, burn_in={self.burn_in}, shocks={self.shocks})"


def _named(name: str, words: str, function: Callable[["Array"], "Array"]) -> tuple[str, Null]:
    null = Null(function)
    null._name, null._words = name, words
    return name, null


def _noise(e: "Array") -> "Array":
    return e


def _random_walk(e: "Array") -> "Array":
    return e.cumsum(axis=0)


def _brownian_motion(e: "Array") -> "Array":
    return _random_walk(e) / len(e) ** 0.5


NAMED = dict(
    [
        _named("noise", "independent Gaussian errors", _noise),
        _named("random-walk", "a random walk of independent Gaussian errors", _random_walk),
        _named("brownian-motion", "a Brownian motion at the times 1/N to 1", _brownian_motion),
    ]
)
AnyNull = str | Null | Callable[..., "ArrayLike"]
"""What a user may give for one."""


def null_of(given: object, keyword: str = "null") -> Null:
    """The null that a name, a function or an object stands for."""
    if isinstance(given, Null):
        return given
    if callable(given):
        return Null(given)
    try:
        return NAMED[checks.choice(keyword, given, NAMED)]
    except CalibError as error:
        raise CalibError(f"{error} Or give a JAX function from errors to the series.") from None


def name_of(null: Null) -> str:
    """What results and tables call it."""
    return null._name


def is_custom(null: Null) -> bool:
    return null._name == CUSTOM


def in_words(name: str) -> str:
    """What the series is under the null of this name."""
    return NAMED.get(name, Null(_noise))._words


def parameters_of(null: Null) -> declared.Parameters:
    return null._declared


def shape_of_errors(null: Null, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The errors that a null takes for a series of this shape."""
    return shape[0] + null.burn_in, *(shape[1:] if null.shocks is None else [null.shocks])
