"""`calib monitor`"""

import sys
from pathlib import Path
from typing import Any

import click

from calib.api import monitors
from calib.commands import options, output, plots, reader_options
from calib.commands.sections import Sectioned, section
from calib.errors import CalibError

_revise = options.switch("--revise", "In a pipe, take the last value for a date, not the first.")


@click.command("monitor", cls=Sectioned)
@click.argument("file")
@section("The file", reader_options.reader, _revise)
@section("The rule", options.rule(detrend="running-mean"), reader_options.regressors_option)
@section("The limit", options.control, options.source)
@section("The simulation", options.simulation)
@section("The output", options.plot, options.as_json)
def command(
    file: str, detect: str, plot: Path | None, as_json: bool, revise: bool, **given: Any
) -> None:
    """Apply a monitoring rule to the series in FILE.

    FILE is delimited text or .xlsx, also in a .gz or .zip, of at most 100 MB; the formats extra
    adds .xls, Stata, Parquet and Feather.

    By default the horizon is the series' length, the bandwidth a fifth of it and the start 0.3 of
    it. With - for FILE, and --horizon, standard input is read until a signal comes, the horizon is
    reached or the input ends. A line whose date has come before is not counted again.

    The default limit assumes a long series with errors of constant variance. --calibrate fits a
    model to the observations up to the start, and makes --alpha hold for series of that model.
    After its signal comes an account of what changed, and when. --regressors needs it.

    \b
    Example:
      calib example inflation > inflation.csv
      calib monitor inflation.csv --detect unit-root --calibrate --plot inflation.png
    """
    if revise and file != "-":
        raise CalibError("--revise is for standard input. Leave it out, or give - for FILE.")
    reader = reader_options.taken_from(given)
    with output.progress() as progress:
        request = {**options.request(given), "progress": progress}
        if file == "-":
            result = monitors.follow(reader, sys.stdin.fileno(), detect, request, revise)
        else:
            result = monitors.judge(reader.read(file), detect, request)
    output.show(result, as_json)
    if plot:
        plots.save(result.plot(), plot)
