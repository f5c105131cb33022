"""Stretches in which a series has no randomness, as under a peg or after interpolation."""

import numpy as np

from calib.maths.arrays import Bool, Float
from calib.statistics.traits import Observed

_ROUNDING = 1e-13
_MOST_NAMED = 4


def _runs(is_so: Bool[np.ndarray, " place"], span: int, shortest: int) -> list[tuple[int, int]]:
    """The first and last index of long runs, where each place stands for `span` observations."""
    edges = np.flatnonzero(np.diff(is_so, prepend=False, append=False)).reshape(-1, 2)
    runs = [(int(first), int(end) + span - 2) for first, end in edges]
    return [(first, last) for first, last in runs if last - first + 1 >= shortest]


def _is_geometric(y: Float[np.ndarray, " time"]) -> Bool[np.ndarray, " place"]:
    """Whether each three steps in a row grow at one rate, as on a line or an exponential."""
    steps = np.diff(y / np.abs(y).max())
    before, step, after = steps[:-2], steps[1:-1], steps[2:]
    rounding = _ROUNDING * np.abs(y[3:] / np.abs(y).max()) * np.abs(step)
    return np.asarray((np.abs(before * after - step**2) <= rounding) & (step != 0))


def _listed(spans: list[str]) -> str:
    more = f" and in {len(spans) - _MOST_NAMED} more stretches" if len(spans) > _MOST_NAMED else ""
    return ", ".join(spans[:_MOST_NAMED]) + more


def noted(observed: Observed, shortest: int, parts: str) -> tuple[str, ...]:
    """A note on the stretches of at least so many observations. `parts` are what it passes over."""
    y, labels = observed.values, observed.labels

    def named(first: int, last: int) -> str:
        span = f"{first + 1} to {last + 1}"
        return span if labels is None else f"{span} ({labels[first]} to {labels[last]})"

    kinds = {
        "constant": _runs(np.diff(y) == 0, 2, shortest),
        "an exact line or exponential": _runs(_is_geometric(y), 4, max(shortest, 5)),
    }
    return tuple(
        f"The series is {kind} at observations {_listed([named(*run) for run in runs])}. The "
        f"statistic is the extreme over the {parts} for which it exists. Those that are nearly all "
        "in such a stretch can give very large values, which the p-value does not allow for."
        for kind, runs in kinds.items()
        if runs
    )
