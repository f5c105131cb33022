"""Lists of cells and names: a sample to judge by, blanks filled, and a few items to show."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

_SAMPLE = 60
_GOLDEN = 0.618034
"""Its multiples spread evenly round a circle, and fall into no cycle."""
_MOST_LISTED = 8
_LONGEST_ITEM = 48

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


def clipped(text: str) -> str:
    """Long names often differ only in how they end, so the middle gives way."""
    half = _LONGEST_ITEM // 2
    return text if len(text) <= _LONGEST_ITEM else f"{text[:half]}…{text[-half:]}"


def listed(items: Sequence[str]) -> str:
    """The first few items, for a message."""
    shown = ", ".join(map(clipped, items[:_MOST_LISTED]))
    if len(items) > _MOST_LISTED:
        return f"{shown} and {len(items) - _MOST_LISTED:,} more"
    return shown


def distinct_names(names: list[str]) -> list[str]:
    """The names, with a number after any that has come before: "a", "a (2)"."""
    given, uses, distinct = set(names), Counter[str](), []
    for name in names:
        uses[name] += 1
        while uses[name] > 1 and f"{name} ({uses[name]})" in given:
            uses[name] += 1
        distinct.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    return distinct


def counted(number: int, thing: str) -> str:
    return f"1 {thing}" if number == 1 else f"{number} {thing}s"
