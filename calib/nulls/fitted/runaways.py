"""Errors that feed on themselves, as those of an explosive series do.

See docs/calibration.md#explosive-series. A shock or a rise in variance has errors of either sign
and of any order of size. Errors that keep one sign and grow at every step come from the level of
the series. They are the alternative, and paths that got them would explode along with it.
"""

from typing import NamedTuple

import numpy as np

from calib.maths.arrays import Bool, Float

Flags = Bool[np.ndarray, "time series"]

_SUSPECT = 5
LOOKS_BACK = CERTAIN = 10
"""The lengths of a streak. Among independent symmetric errors, one of m ends at a given time with
a chance of 2^(1 − m) / m!, which is 5e-4 and 5e-10 for these."""


class Runaways(NamedTuple):
    is_running: Flags
    """Whether each error belongs to a runaway, and so says nothing of the null's variance."""
    is_certain: Flags
    """Whether its streak is so long that no series of the null hypothesis has one."""


def _latest(is_so: Flags) -> np.ndarray:
    """The last row so far, counted from 1, in which it was so; or 0."""
    return np.maximum.accumulate(is_so * np.arange(1, len(is_so) + 1)[:, None], axis=0)


def find(
    errors: Float[np.ndarray, "time series"],
    least: Float[np.ndarray, "#time series"],
    was_running: Bool[np.ndarray, "1 series"],
) -> Runaways:
    """Among the errors after the first `LOOKS_BACK`; `was_running` is for the last of those.

    A streak is a run of errors with one sign, each larger than the last. A runaway opens with a
    streak that ends beyond `least`, and lasts while the errors keep their sign and stay beyond it.
    """
    sizes = np.abs(errors)
    is_large = sizes[LOOKS_BACK:] > least
    if not is_large.any():
        return Runaways(is_large, is_large)
    keeps_sign = np.diff(np.sign(errors), axis=0) == 0
    grows = keeps_sign & (sizes[1:] > sizes[:-1])
    streak = (np.arange(2, len(errors) + 1)[:, None] - _latest(~grows))[LOOKS_BACK - 1 :]
    lasts = keeps_sign[LOOKS_BACK - 1 :] & is_large
    opened = _latest(np.vstack([was_running, lasts & (streak >= _SUSPECT)]))
    ended = _latest(np.vstack([~was_running, ~lasts]))
    return Runaways((opened > ended)[1:], lasts & (streak >= CERTAIN))


def known_at(is_certain: Bool[np.ndarray, " time"]) -> int | None:
    """The observation, from 1, at which a series was first certain to be exploding."""
    return int(is_certain.argmax()) + 1 if is_certain.any() else None
