"""`calib screen`"""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from calib import screens
from calib.commands import options, output, plots, reader_options
from calib.errors import CalibError
from calib.reading.reader import Reader


@click.command("screen")
@click.argument("file")
@options.rule(detrend="running-mean", calibrated=True)
@options.word("--adjust", "fdr (default), fwer or none.", default="fdr")
@reader_options.by_option
@reader_options.regressors_option
@reader_options.reader
@options.value("--paths", "The most paths for one series; by default, as many as it needs.", "N")
@options.seed
@options.device
@options.word("--dtype", "float32 or float64.")
@options.plot
@options.switch("--csv", "Print CSV, with a row for each series.", "as_csv")
@options.as_json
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
    reader = Reader(**{field.name: given.pop(field.name) for field in fields(Reader)})
    members = reader.read_many(file)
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
