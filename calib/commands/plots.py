"""The file of `--plot`."""

from pathlib import Path
from typing import TYPE_CHECKING, cast

from calib.arguments.extras import require
from calib.errors import CalibError
from calib.tables.files import check_target, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from calib.results.plots.canvas import Picture

_SUFFIXES = (".png", ".pdf", ".svg")


def check(path: Path) -> None:
    """Refuse, before any work, a picture that could not be drawn or saved."""
    if path.suffix.lower() not in _SUFFIXES:
        raise CalibError(f"plot = {str(path)!r} must end in {', '.join(_SUFFIXES)}. Rename it.")
    check_target(path, force=True)
    require("matplotlib", "plot")


def save(figure: "Figure", path: Path) -> None:
    """Write a figure that calib has made."""
    write_whole(path, cast("Picture", figure).rendered(path.suffix[1:].lower()))
