"""`calib draws`"""

from typing import Any

import click

from calib import api
from calib.commands import options, output
from calib.commands.sections import Sectioned, section


@click.command("draws", cls=Sectioned)
@options.any_process
@section("The design", options.design, options.model)
@section(
    "The simulation", options.value("--paths", "How many; default 10,000.", "N"), options.engine
)
@section("The output", options.as_json)
def command(as_json: bool, **given: Any) -> None:
    """Print the raw values of a statistic on simulated series, one a line.

    {processes}

    \b
    Example:
      calib draws df --horizon 100 --detrend mean --paths 5
    """
    values = api.draws(**options.request(given)).tolist()
    if as_json:
        output.print_json({"values": values})
    else:
        click.echo("\n".join(map(repr, values)))
