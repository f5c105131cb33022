"""`calib test`"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from calib.api import outcomes
from calib.arguments import checks
from calib.arguments.settings import make_settings
from calib.commands import options, output, plots, reader_options
from calib.commands.sections import Sectioned, section
from calib.errors import CalibError
from calib.reading.joint import Joint
from calib.reading.reader import Reader
from calib.reading.series import Series
from calib.statistics.statistic import Statistic, parameters_of, traits_of


def _data(file: str, reader: Reader, columns: tuple[str, ...], variables: object) -> Series | Joint:
    if not columns and variables is None:
        if file != "-":
            return reader.read(file)
        *_, series = reader.follow(sys.stdin.fileno(), fewest=sys.maxsize)
        return series
    if reader.column is not None and columns:
        raise click.UsageError("--column and --columns each choose the series. Give one of them.")
    if file == "-":
        raise click.UsageError("Several series are read from a file, and not from standard input.")
    named = columns or ([] if reader.column is None else [reader.column])
    return replace(reader, column=None).read_joint(file, named)


@click.command("test", cls=Sectioned)
@click.argument("file")
@options.process
@section("The file", reader_options.reader, reader_options.columns_option)
@section(
    "The statistic",
    options.word("--detrend", "For df: none (default), mean or linear. For kim: mean or linear."),
    options.window,
    options.variables,
    options.tail,
    options.parameters,
)
@section("The p-value", options.source, options.accuracy, options.seed, options.hardware)
@section("The output", options.plot, options.as_json)
def command(
    file: str,
    process: str | Statistic,
    columns: tuple[str, ...],
    plot: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Print a statistic of the series in FILE, and its p-value.

    PROCESS is df (Dickey–Fuller), kim (a change in persistence), sadf or gsadf (bubbles), or
    FILE.py:NAME for a calib.Statistic of your own. FILE is any that monitor reads, or - for
    standard input. A statistic of several series takes --columns, or with --variables all that the
    file has. The p-value assumes independent Gaussian errors.

    \b
    Example:
      calib example change > change.csv
      calib test change.csv df --detrend mean
    """
    reader, statistic = reader_options.taken_from(given), outcomes.statistic_named(process)
    checks.keywords(given["parameters"], parameters_of(statistic), statistic.name)
    request = options.request(given)
    try:
        data = _data(file, reader, columns, request.get("variables"))
    except CalibError as refusal:
        if "--column" in str(refusal) and not columns and traits_of(statistic).takes_several:
            raise CalibError(f"{refusal} For a statistic of several, give --columns.") from None
        raise
    with output.progress() as progress:
        settings = make_settings(request | {"progress": progress})
        result = outcomes.judge(data, statistic, request, settings)
    output.show(result, as_json)
    if plot:
        plots.save(result.plot(), plot)
