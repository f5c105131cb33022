"""Array types that name their axes, as in `Float[np.ndarray, "cell node"]`.

The notation is jaxtyping's. To a type checker that package's types are `Annotated` too, and
importing it would slow every lookup. A lone axis has a leading space, which tells ruff that it is
not the name of a type.
"""

from typing import TYPE_CHECKING, Any, TypeAlias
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

__all__ = ["Bool", "Float", "Int", "Numbers", "Tensor", "UInt"]
