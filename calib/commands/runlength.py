"""`calib runlength`"""

from pathlib import Path
from typing import Any

import click

from calib import api
from calib.commands import options, output, plots
from calib.commands.sections import Sectioned, section


@click.command("runlength", cls=Sectioned)
@options.any_process
@section("The design", options.design)
@section("The limit", options.value("--limit", "The control limit.", required=True))
@section("The simulation", options.simulation)
@section("The output", options.quantiles, options.plot, options.as_json)
def command(plot: Path | None, as_json: bool, **given: Any) -> None:
    """Print how often and how soon a process passes a limit.

    {processes}

    A list for --a or --theta gives a power curve. Run lengths are in observations with --horizon,
    and else in shares of the horizon.

    \b
    Example:
      calib runlength uz --a -20,-10,0 --limit 0.002 --zeta 5 --kappa 0.3 --rtol 0.02
    """
    with output.progress() as progress:
        result = api.run_length(**options.request(given), progress=progress)
    output.show(result, as_json)
    if plot:
        plots.save(result.plot(), plot)
