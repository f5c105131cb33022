"""What the bubble tests sadf and gsadf share: their `window`, the fewest rows of a regression."""

import math
from typing import Any

from calib.arguments import checks
from calib.arguments.declared import Parameters
from calib.errors import CalibError
from calib.maths.sizes import whole_part
from calib.statistics import stretches
from calib.statistics.traits import Observed, SampleSize

FLOAT32_WINDOW = 10
"""In fewer rows, a fit can be too close to exact for float32."""
_LEAST_SHARE = 0.01
_EXTRAPOLATED_WINDOW = 10
"""The t-values of fewer rows have such heavy tails that they say little of the limit law."""


def _is_share(window: object) -> bool:
    return isinstance(window, float) and 0 < window < 1


def rows_of(window: Any, horizon: int) -> int:
    """The rows of a window, which may be given as a share of the horizon, or not at all."""
    share = _LEAST_SHARE + 1.8 / math.sqrt(horizon) if window is None else window
    remedy = "It counts rows of the regression, of which there is one less than the horizon."
    rows = whole_part(share * horizon) if window is None or _is_share(window) else window
    return checks.integer("window", rows, 3, horizon - 1, remedy)


def _checked(size: SampleSize, parameters: Parameters) -> Parameters:
    detrend, window = (
        checks.choice("detrend", parameters["detrend"], ["mean"]),
        parameters["window"],
    )
    if math.isfinite(size.horizon):
        return {"detrend": detrend, "window": rows_of(window, size.horizon)}
    if not (window is None or (_is_share(window) and window >= _LEAST_SHARE)):
        raise CalibError(
            f"window = {checks.shown(window)} does not suit the limit law, in which the window is "
            f"a share of the horizon. Give one from {_LEAST_SHARE} to below 1, such as 0.1."
        )
    return {"detrend": detrend, "window": window or _LEAST_SHARE}


def _in_the_limit(size: SampleSize, parameters: Parameters) -> Parameters:
    return {**parameters, "window": parameters["window"] / size.horizon}


def _shortest(parameters: Parameters) -> int:
    """A horizon at which the window is a whole number of rows, or very nearly."""
    rows = max(_EXTRAPOLATED_WINDOW, round(40 * parameters["window"]))
    return math.ceil(rows / parameters["window"] - 1e-9)


def _remarks(observed: Observed) -> tuple[str, ...]:
    return stretches.noted(observed, observed.parameters["window"], "windows")


TRAITS: dict[str, Any] = {
    "takes_several": False,
    "checked": _checked,
    "has_gaps": True,
    "remarks": _remarks,
    "in_the_limit": _in_the_limit,
    "shortest": _shortest,
}
