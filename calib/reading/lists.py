"""Lists of cells and names: a sample to judge by, blanks filled, and names told apart."""

from collections import Counter
from typing import TypeVar

_SAMPLE = 60
_GOLDEN = 0.618034
"""Its multiples spread evenly round a circle, and fall into no cycle."""

Item = TypeVar("Item")


def sample(items: list[Item]) -> list[Item]:
    """Items from all through a list, enough to tell its layout."""
    stride = len(items) // _SAMPLE + 1
    # Each pick has its own offset: a fixed stride of 12 would see only the Januaries.
    picks = (n * stride + int(n * _GOLDEN % 1 * stride) for n in range(_SAMPLE))
    return [items[pick] for pick in picks if pick < len(items)]


def filled_down(cells: list[str]) -> list[str]:
    """A label that is written once holds until the next."""
    last = ""
    return [last := cell or last for cell in cells]


def distinct_names(names: list[str]) -> list[str]:
    """The names, with a number after any that has come before: "a", "a (2)"."""
    given, uses, distinct = set(names), Counter[str](), []
    for name in names:
        uses[name] += 1
        while uses[name] > 1 and f"{name} ({uses[name]})" in given:
            uses[name] += 1
        distinct.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    return distinct
