"""`calib paths`"""

from pathlib import Path
from typing import Any

import click

from calib import api
from calib.commands import options, output, plots
from calib.commands.sections import Sectioned, section


@click.command("paths", cls=Sectioned)
@options.any_process
@section("The design", options.design)
@section("The simulation", options.value("--paths", "How many; default 10.", "N"), options.engine)
@section("The output", options.plot, options.as_json)
def command(plot: Path | None, as_json: bool, **given: Any) -> None:
    """Draw sample paths of a process, or print them as CSV.

    {processes}

    \b
    Example:
      calib paths u1 --zeta 5 --kappa 0.3 --plot paths.png
    """
    result = api.sample_paths(**options.request(given))
    if plot:
        plots.save(result.plot(), plot)
    if plot or as_json:
        output.show(result, as_json)
        return
    click.echo(",".join(["s", *(f"path_{k + 1}" for k in range(len(result.values)))]))
    for s, row in zip(result.s, result.values.T, strict=True):
        click.echo(",".join(f"{x:.7g}" for x in (s, *row)))
    output.show_notes(result)
