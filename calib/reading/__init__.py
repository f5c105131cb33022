"""From a file, a pipe or an array to clean series. No JAX."""

from typing import TypeAlias

import numpy as np

from calib.maths.arrays import Bool, Float, Int

RowFloats: TypeAlias = Float[np.ndarray, " row"]
RowInts: TypeAlias = Int[np.ndarray, " row"]
RowMask: TypeAlias = Bool[np.ndarray, " row"]
