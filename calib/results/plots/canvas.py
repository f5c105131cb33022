"""The figure that every picture is drawn on, and the look that they share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import fill
from typing import Any, cast

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from calib.design import Design
from calib.errors import CalibError
from calib.results.base import Given

BLUE, RED, GREY = "#1f5fa8", "#c8372d", "#6b6b6b"
_STYLE: Any = {
    # A user's label is text, whatever dollar signs it has.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "font.size": 10,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


class Picture(Figure):
    """A figure that a notebook shows although pyplot does not know of it."""

    def rendered(self, format: str) -> bytes:
        buffer = io.BytesIO()
        with rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(buffer, format=format, dpi=120)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.rendered("png")


@contextmanager
def panels(
    title: str,
    ax: Given = None,
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] | None = None,
    sharex: bool = False,
) -> Iterator[list[Axes]]:
    """The axes of a new figure; or the user's, of which there may be one in place of several."""
    with rc_context(_STYLE):
        if ax is None:
            size = size or (max(8, 4.8 * columns), 0.8 + 3.6 * rows)
            figure = Picture(figsize=size, layout="constrained")
            figure.suptitle(title, fontsize=11)
            yield list(figure.subplots(rows, columns, squeeze=False, sharex=sharex).ravel())
            return
        given = list(np.ravel(np.array(ax, object)))
        if len(given) not in (1, rows * columns) or not all(isinstance(a, Axes) for a in given):
            several = f", or {rows * columns} of them" if rows * columns > 1 else ""
            raise CalibError(f"ax must be one matplotlib Axes{several}. Or leave it out.")
        given[0].set_title(title, fontsize=10, parse_math=False, usetex=False)
        yield given


def figure_of(axes: Axes) -> Figure:
    """The whole figure, also where the axes are in a part of it."""
    return cast(Figure, axes.figure and axes.figure.figure)


def as_text(axes: Axes) -> None:
    """Keep the user's words in the axes' labels from being read as mathematics."""
    for text in axes.xaxis.label, axes.yaxis.label, *axes.get_xticklabels():
        text.set(parse_math=False, usetex=False)


def logarithmic(axis: Axis) -> None:
    """A log scale with plain numbers, since the usual powers of ten are typeset as mathematics."""
    (axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale)("log")
    low, high = axis.get_view_interval()
    if high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def title_of(what: str, design: Design) -> str:
    return f"{what}\n{fill(str(design).replace(' = ', '='), 95)}"
