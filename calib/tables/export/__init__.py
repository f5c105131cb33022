"""A slice of some tables, for other tools and for print: docs/export.md"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

from calib.arguments import checks
from calib.tables import selection
from calib.tables.export import pages, records
from calib.tables.export.code import as_code
from calib.tables.export.code.literals import LANGUAGES
from calib.tables.export.panels import Panel, panels
from calib.tables.table import Table

_LISTS = {"csv": records.as_csv, "json": records.as_json}
PAGES = {"markdown": pages.as_markdown, "latex": pages.as_latex}
_SUFFIXES = {".json": "json", ".md": "markdown", ".tex": "latex", ".py": "python", ".r": "r"}
_MOST_DIGITS = 15


def format_of(chosen: str | None, path: Path | None) -> str:
    """The format that is chosen, or else the one that a file's name implies."""
    implied = _SUFFIXES.get(path.suffix.lower(), "csv") if path else "csv"
    return checks.choice("format", chosen or implied, [*_LISTS, *PAGES, *LANGUAGES])


class Slice:
    """The chosen values of some axes, and the axes that a page has down and across."""

    def __init__(
        self,
        tables: Sequence[Table],
        chosen: Mapping[str, Sequence[object]],
        rows: Sequence[str] = (),
        columns: Sequence[str] = (),
    ) -> None:
        self._tables, self._wanted = tables, selection.wanted_of(tables, chosen)
        self._rows, self._columns = rows, columns

    @cached_property
    def _records(self) -> list[selection.TabledLimit]:
        return selection.select(self._tables, self._wanted)

    def panels(self, nests: bool = False) -> list[Panel]:
        return panels(self._records, self._rows, self._columns, nests)

    def written(self, form: str, digits: int | None) -> str:
        """`digits` are for a page."""
        if form in LANGUAGES:
            return as_code(form, self._tables, self._wanted)
        if form in _LISTS:
            return _LISTS[form](self._records)
        places = None if digits is None else checks.integer("digits", digits, 0, _MOST_DIGITS)
        return PAGES[form](self.panels(nests=True), places)
