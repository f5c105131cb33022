"""`calib screen`"""

from pathlib import Path
from typing import Any

import click

from calib.api import screens
from calib.commands import options, output, plots, reader_options
from calib.commands.sections import Sectioned, section
from calib.errors import CalibError


@click.command("screen", cls=Sectioned)
@click.argument("file")
@section("The file", reader_options.by_option, reader_options.reader)
@section("The rule", options.rule(detrend="running-mean"), reader_options.regressors_option)
@section(
    "The limit",
    options.value("--alpha", "The rate of false signals that --adjust keeps; default 0.05."),
    options.word("--adjust", "fdr (default), fwer or none.", default="fdr"),
    click.option("--calibrate", is_flag=True, expose_value=False, help="Always in force here."),
)
@section(
    "The simulation",
    options.value("--paths", "The most paths for a series; more settle borderline verdicts.", "N"),
    options.seed,
    options.hardware,
)
@section(
    "The output",
    options.plot,
    options.switch("--csv", "Print CSV, with a row for each series.", "as_csv"),
    options.as_json,
)
def command(
    file: str,
    detect: str,
    adjust: str,
    plot: Path | None,
    as_csv: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Say which of the many series in FILE have changed, how and when.

    FILE has a column for each series, or a column of names beside one of values, in any format that
    monitor reads. Each series is calibrated to itself, as by monitor --calibrate.

    --adjust fdr keeps the expected share of false signals among the signals at --alpha, for series
    that are independent or positively dependent. fwer keeps the probability of any false signal at
    --alpha, under any dependence.

    \b
    Example:
      calib example change > change.csv
      calib screen change.csv --detect unit-root --adjust fwer
    """
    if as_csv and as_json:
        raise CalibError("--csv and --json each say what to print; give only one of them.")
    if file == "-":
        raise CalibError("screen needs all its series at once. Save the input, and name the file.")
    members = reader_options.taken_from(given).read_many(file)
    with output.progress("screening") as progress:
        request = {**options.request(given), "progress": progress}
        result = screens.judge_all(members, detect, adjust, request)
    if as_csv:
        click.echo(result.to_csv(), nl=False)
        output.show_notes(result)
    else:
        output.show(result, as_json)
    if plot:
        plots.save(result.plot(), plot)
