"""A result as a notebook shows it. Every word passes through `escape`; none is taken for markup."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from itertools import groupby
from typing import NamedTuple

_LABELLED = re.compile(r"([a-z][a-z =-]*): (.*)", re.DOTALL)
_CELL = "text-align:left;vertical-align:top;padding:0.2em 0.8em 0.2em 0.4em"
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"
"""The classes that keep a notebook from typesetting the dollar signs in a name."""


class Listing(NamedTuple):
    """A table of texts. A row may be shorter than the header."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def _cells(tag: str, texts: Iterable[str], wrap: str = "nowrap") -> str:
    style = f"{_CELL};white-space:{wrap}"
    return "".join(f'<{tag} style="{style}">{escape(text)}</{tag}>' for text in texts)


def _table(head: str, rows: Iterable[str]) -> str:
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    style = "border-collapse:collapse;table-layout:auto;margin:0.5em 0"
    return f'<table style="{style}">{head}<tbody>{body}</tbody></table>'


def _block(part: str | Listing) -> str:
    if isinstance(part, str):
        return f'<p style="margin:0.3em 0">{escape(part.strip())}</p>'
    width = len(part.header)
    rows = (_cells("td", [*row, *[""] * (width - len(row))]) for row in part.rows)
    return _table(f"<thead><tr>{_cells('th', part.header)}</tr></thead>", rows)


def _labelled(part: str | Listing) -> re.Match[str] | None:
    return _LABELLED.fullmatch(part) if isinstance(part, str) else None


def page(title: str, parts: Iterable[str | Listing]) -> str:
    """Sentences and tables under a title. Lines such as "limit: 2.4" form a table of their own."""
    blocks = []
    for is_labelled, run in groupby(parts, lambda part: bool(_labelled(part))):
        if is_labelled:
            pairs = filter(None, map(_labelled, run))
            rows = (_cells("th", [p[1]]) + _cells("td", [p[2]], "normal") for p in pairs)
            blocks.append(_table("", rows))
        else:
            blocks += map(_block, run)
    body = f'<p style="margin:0.3em 0"><strong>{escape(title)}</strong></p>{"".join(blocks)}'
    return f'<div class="calib {_NO_MATHEMATICS}" style="overflow-x:auto">{body}</div>'
