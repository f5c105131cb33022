"""`calib test`"""

import sys
from pathlib import Path
from typing import Any

import click

from calib import outcomes
from calib.commands import options, output, plots, reader_options
from calib.commands.sections import Sectioned, section
from calib.processes.statistic import Statistic


@click.command("test", cls=Sectioned)
@click.argument("file")
@options.process
@section("The file", reader_options.reader)
@section(
    "The statistic",
    options.word("--detrend", "For df: none (default), mean or linear. For kim: mean or linear."),
    options.window,
    options.tail,
)
@section("The p-value", options.source, options.accuracy, options.seed, options.hardware)
@section("The output", options.plot, options.as_json)
def command(
    file: str, process: str | Statistic, plot: Path | None, as_json: bool, **given: Any
) -> None:
    """Print a statistic of the series in FILE, and its p-value.

    PROCESS is df (Dickey–Fuller), kim (a change in persistence), sadf or gsadf (bubbles), or
    FILE.py:NAME for a calib.Statistic of your own. FILE is any that monitor reads, or - for
    standard input. The p-value assumes independent Gaussian errors.

    \b
    Example:
      calib example change > change.csv
      calib test change.csv df --detrend mean
    """
    reader = reader_options.taken_from(given)
    if file == "-":
        *_, series = reader.follow(sys.stdin.fileno(), fewest=sys.maxsize)
    else:
        series = reader.read(file)
    with output.progress() as progress:
        result = outcomes.judge(series, process, {**options.request(given), "progress": progress})
    output.show(result, as_json)
    if plot:
        plots.save(result.plot(), plot)
