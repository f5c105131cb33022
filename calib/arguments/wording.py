"""Counts and lists, as messages give them."""

from collections.abc import Sequence

_MOST_LISTED = 8
_LONGEST_ITEM = 48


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


def counted(number: int, thing: str) -> str:
    return f"1 {thing}" if number == 1 else f"{number} {thing}s"
