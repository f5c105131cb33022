"""Array types that name their axes, as in `Float[np.ndarray, "cell node"]`.

The notation is jaxtyping's. To a type checker that package's types are `Annotated` too, and
importing it would slow every lookup. A lone axis has a leading space, which tells ruff that it is
not the name of a type.
"""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias
from typing import Annotated as Bool
from typing import Annotated as Float
from typing import Annotated as Int
from typing import Annotated as UInt

import numpy as np

if TYPE_CHECKING:
    import jax

    Tensor: TypeAlias = np.ndarray | jax.Array
    """A NumPy or a JAX array: a formula serves both, or the host makes it for a device."""
else:
    Tensor = np.ndarray

Numbers: TypeAlias = Any
"""A float, or an array of floats where a request broadcasts. Callers know which they asked for."""


class HasArray(Protocol):
    def __array__(self) -> np.ndarray: ...


ArrayLike: TypeAlias = Iterable[object] | HasArray
"""What a user may give for a series or a table: lists, arrays, and the frames of any library."""
Floats: TypeAlias = float | ArrayLike
"""What a user may give for a number that broadcasts."""

Fields: TypeAlias = dict[str, Any]
"""Keywords for the constructor of a result, or its JSON."""
Index: TypeAlias = tuple[int | np.integer, ...]

__all__ = [
    "ArrayLike",
    "Bool",
    "Fields",
    "Float",
    "Floats",
    "Index",
    "Int",
    "Numbers",
    "Tensor",
    "UInt",
    "picked",
]


def picked(
    arrays: Mapping[str, Numbers], shape: tuple[int, ...], index: Index
) -> dict[str, Numbers]:
    """The element of each array at `index`, once they are broadcast to `shape`."""
    return {name: float(np.broadcast_to(value, shape)[index]) for name, value in arrays.items()}
