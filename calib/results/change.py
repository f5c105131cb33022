"""The result of a diagnosis, and its words."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from calib.arguments.pickling import PlainPickle

KINDS = ("level-shift", "trend", "unit-root")
COVERAGE = 0.9
SETTLED = 0.95
EARLIEST = 2
"""The first date of change. It stands for a series that was like that from the beginning."""

_NAMES = {
    "level-shift": "a level shift",
    "trend": "a new trend",
    "unit-root": "a unit root",
    "stationary": "a change to stationarity",
    "no-change": "no change at all, which would make the signal a false alarm",
    "variance": "a change of variance alone, or a burst of large values",
    "shock": "a single large shock or outlier",
    "other": "some other change, such as a new autocorrelation",
}


def _percent(probability: float) -> str:
    """No model deserves to be called certain, or impossible."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


@dataclass(frozen=True)
class Change(PlainPickle):
    """What changed, and when. Observations count from 1.

    Attributes
    ----------
    kind, probabilities : str, dict
        The likeliest kind, and the probability of each. "level-shift", "trend" and "unit-root"
        share `doubt` equally, so that they sum to 1.
    settled : bool
        Whether `kind` has a probability of 95%, and for a unit root, a level shift under 0.1%.
    at, first, last : int
        The likeliest first changed observation, and a shortest interval around it whose
        probability is nearest to 90%.
    doubt, rival : float, str
        The probability that none of the kinds applies, and the likeliest account if so:
        "no-change", "variance", "shock" or "other".
    repeated : bool
        Whether the level seems to have shifted a second time, later than `at`.
    signal_at : int
        The signal that is explained.
    """

    kind: str
    probabilities: dict[str, float] = field(hash=False)
    at: int
    first: int
    last: int
    settled: bool
    doubt: float
    rival: str
    repeated: bool
    signal_at: int

    def describe(self, labels: Sequence[object] | None = None) -> str:
        """The diagnosis in words. `labels[i]` is the date or name of observation i + 1."""
        return f"{self._what()} {self._when(labels)}"

    def _what(self) -> str:
        best = self.probabilities[self.kind]
        if best >= SETTLED:
            but = "" if self.settled else ", but the data cannot yet tell it from a level shift"
            return f"It looks like {_NAMES[self.kind]} (probability {_percent(best)}){but}."
        rival = _NAMES[self.rival]
        if self.kind not in KINDS:
            return (
                "The data cannot yet tell whether the series has become stationary (probability "
                f"{_percent(1 - self.doubt)}). The likeliest other account is {rival}."
            )
        if self.doubt > 0.5:
            return (
                "The data cannot yet tell what changed. It is probably not a level shift, a new "
                f"trend or a unit root ({_percent(1 - self.doubt)} together), but {rival}."
            )
        ranked = sorted(self.probabilities.items(), key=lambda item: -item[1])
        chances = ", ".join(f"{_NAMES[kind]} {_percent(chance)}" for kind, chance in ranked)
        text = f"The data cannot yet tell what changed: {chances}."
        if self.doubt > 1 - SETTLED:
            text += f" Or it is none of these ({_percent(self.doubt)}), and most likely {rival}."
        return text

    def _when(self, labels: Sequence[object] | None) -> str:
        def named(number: int) -> str:
            return str(number) if labels is None else f"{number} ({labels[number - 1]})"

        sure = max(self.probabilities[self.kind], 1 - self.doubt) >= SETTLED
        opening = "The change" if sure else "If there was a change, it"
        text = (
            f"{opening} most likely began at observation {named(self.at)}; a {COVERAGE:.0%} "
            f"interval is {named(self.first)} to {named(self.last)}."
        )
        if self.first == EARLIEST:
            text += " The series may have been like that from its beginning."
        if self.first > self.signal_at:
            text += " That is after the signal, which had another cause or was a false alarm."
        if self.repeated:
            text += " The level may have shifted again later, perhaps back."
        return text
