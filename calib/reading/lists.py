"""Lists of cells and names: a sample to judge by, blanks filled, and names told apart."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import count
from typing import TypeVar

import numpy as np

from calib.reading import RowInts

_SAMPLE = 60
_GOLDEN = 0.618034
"""Its multiples spread evenly round a circle, and fall into no cycle."""

Item = TypeVar("Item")


def sample(items: Sequence[Item]) -> list[Item]:
    """Items from all through a list, enough to tell its layout."""
    stride = len(items) // _SAMPLE + 1
    # Each pick has its own offset: a fixed stride of 12 would see only the Januaries.
    picks = (n * stride + int(n * _GOLDEN % 1 * stride) for n in range(_SAMPLE))
    return [items[pick] for pick in picks if pick < len(items)]


def coded(cells: list[str]) -> RowInts:
    """Equal cells get equal numbers, from 0 and in the order in which they first come."""
    codes = dict(zip(dict.fromkeys(cells), count()))
    return np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells))


def filled_down(cells: list[str]) -> list[str]:
    """A label that is written once holds until the next."""
    last = ""
    return [last := cell or last for cell in cells]


def folded(name: str) -> str:
    """A name without its letter case, a final stop or its choice among equivalent characters."""
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".")


def lookalike_notes(names: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """A note for each name of a series that also comes in another spelling, maybe by a slip."""
    first, notes = dict[str, str](), {}
    for name in dict.fromkeys(names):
        if (other := first.setdefault(folded(name), name)) != name:
            note = f"Took {other!a} and {name!a} for two series. If they are one, spell them alike."
            notes[other] = notes[name] = (note,)
    return defaultdict(tuple, notes)


def distinct_names(names: list[str]) -> list[str]:
    """The names, with a number after any that has come before: "a", "a (2)"."""
    given, uses, distinct = set(names), Counter[str](), []
    for name in names:
        uses[name] += 1
        while uses[name] > 1 and f"{name} ({uses[name]})" in given:
            uses[name] += 1
        distinct.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    return distinct
