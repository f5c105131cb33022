"""Two-way tables as Markdown, or as LaTeX that needs no package.

Every word in them is a plain name, as the table's reader has checked, or a Python identifier. So
only hyphens and underscores can be markup.
"""

import itertools
import re
from collections.abc import Callable, Iterator

from calib.maths.digits import compact, supported
from calib.tables.export.panels import GREEK, Panel, shown, symbol

_LEGEND = "Standard errors, in units of the last digit, are in parentheses."


def _legend(panel: Panel, digits: int | None) -> str:
    if digits is None:
        return _LEGEND
    value, stderr = max(panel.cells.values(), key=lambda cell: cell[1])
    return f"The largest standard error is {supported(value, stderr)[1]}."


def _cell(pair: tuple[float, float] | None, digits: int | None) -> str:
    if pair is None:
        return ""
    return compact(*pair) if digits is None else f"{pair[0]:z.{digits}f}"


def _body(
    panel: Panel, digits: int | None, value: Callable[[object], str]
) -> Iterator[tuple[list[str], list[object], list[str]]]:
    """Each row's axes, what follows from them, and its limits. An outer axis is not repeated."""
    columns = panel.columns
    for above, row in itertools.pairwise([(), *panel.rows]):
        axes = ["" if row[: k + 1] == above[: k + 1] else value(x) for k, x in enumerate(row)]
        following = [by_row[row] for by_row in panel.following.values()]
        yield axes, following, [_cell(panel.cells.get((row, key)), digits) for key in columns]


def _in_markdown(words: str) -> str:
    return words.replace("_", r"\_")


def _markdown_value(value: object) -> str:
    return _in_markdown(shown(value))


def _markdown(panel: Panel, digits: int | None) -> str:
    header = [*map(symbol, (*panel.down, *panel.following))]
    for column in panel.columns:
        pairs = zip(panel.across, column, strict=True)
        named = [f"{symbol(k)} = {_markdown_value(x)}" for k, x in pairs if x is not None]
        header.append(", ".join(named) or "limit")
    body = (
        [*axes, *map(_markdown_value, following), *cells]
        for axes, following, cells in _body(panel, digits, _markdown_value)
    )
    table = "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---:"] * len(header), *body])
    title = panel.title(symbol, _markdown_value, _in_markdown)
    return f"{title}. {_legend(panel, digits)}\n\n{table}"


def as_markdown(panels: list[Panel], digits: int | None) -> str:
    return "\n".join(_markdown(panel, digits) for panel in panels)


def _in_tex(words: str) -> str:
    return re.sub("-(?=-)", "-{}", words.replace("_", r"\_"))


def _tex_name(name: str) -> str:
    letters = {ord(letter): f"$\\{word}$" for word, letter in GREEK.items()}
    return f"${name}$" if re.fullmatch("[A-Za-z]", name) else symbol(name).translate(letters)


def _tex_value(value: object) -> str:
    if value is None or isinstance(value, str | bool):
        return _in_tex(shown(value))
    return "${}$".format(shown(value).replace("∞", r"\infty"))


def _tex_in_text(value: object) -> str:
    """Digits are the same in text as in mathematics."""
    return shown(value) if re.fullmatch("[0-9.]+", shown(value)) else _tex_value(value)


def _tex_header(panel: Panel) -> Iterator[str]:
    """A line for each axis of the columns. An outer value spans the columns that it has."""
    stubs, columns = [*map(_tex_name, (*panel.down, *panel.following))], panel.columns
    for depth, name in enumerate(panel.across, 1):
        cells, rules, first = [], [], len(stubs) + 1
        for key, run in itertools.groupby(column[:depth] for column in columns):
            width = len([*run])
            text = "" if key[-1] is None else f"{_tex_name(name)} = {_tex_value(key[-1])}"
            cells.append(text if width == 1 else rf"\multicolumn{{{width}}}{{c}}{{{text}}}")
            rules.append(rf"\cline{{{first}-{first + width - 1}}}")
            first += width
        is_last = depth == len(panel.across)
        yield " & ".join([*(stubs if is_last else [""] * len(stubs)), *cells]) + r" \\"
        yield from () if is_last else ["".join(rules)]
    if not panel.across:
        yield " & ".join([*stubs, "limit"]) + r" \\"


def _latex(panel: Panel, digits: int | None) -> str:
    body = [
        " & ".join([*axes, *map(_tex_in_text, following), *(x.replace("-", "$-$") for x in cells)])
        + r" \\"
        for axes, following, cells in _body(panel, digits, _tex_value)
    ]
    caption = f"{panel.title(_tex_name, _tex_in_text, _in_tex)}. {_legend(panel, digits)}"
    width = len(panel.down) + len(panel.following) + len(panel.columns)
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}"]
    lines += [rf"\begin{{tabular}}{{{'r' * width}}}", r"\hline", *_tex_header(panel), r"\hline"]
    return "\n".join([*lines, *body, r"\hline", r"\end{tabular}", r"\end{table}", ""])


def as_latex(panels: list[Panel], digits: int | None) -> str:
    return "\n".join(_latex(panel, digits) for panel in panels)
