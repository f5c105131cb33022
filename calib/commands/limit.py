"""`calib limit`"""

from typing import Any

import click

from calib import api
from calib.commands import options, output
from calib.commands.sections import Sectioned, section


@click.command("limit", cls=Sectioned)
@options.any_process
@section("The design", options.design)
@section(
    "The limit",
    options.values("--alpha", "The false-alarm rate; default 0.05."),
    options.value("--arl", "Set the limit by its average run length instead."),
    options.value("--median", "Set the limit by its median run length instead."),
    options.source,
)
@section("The simulation", options.simulation)
@section("The output", options.as_json)
def command(as_json: bool, **given: Any) -> None:
    """Print a control limit, with its standard error.

    {processes}

    Lists give every combination. With --kappa 1, --source exact gives five digits or more.

    \b
    Example:
      calib limit u1 --zeta 5 --kappa 0.3 --alpha 0.01,0.05
    """
    with output.progress(output.task_of(given["source"])) as progress:
        result = api.limit(**options.request(given), progress=progress)
    output.show(result, as_json)
