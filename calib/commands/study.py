"""`calib study`"""

from pathlib import Path
from typing import Any

import click

from calib.api import studies
from calib.commands import options, output, plots
from calib.commands.sections import Sectioned, section


@click.command("study", cls=Sectioned)
@section(
    "The series",
    options.value("--phi", "The AR coefficient, -1 to 1; by default the null's, 1 or 0."),
    options.value("--beta", "The MA coefficient, -1 to 1; default 0."),
    options.value("--theta", "The time of a change, as a share of the horizon."),
    options.value("--phi-after", "The AR coefficient from the change on."),
    options.value("--eta", "Or: from the change on, a walk becomes the errors times this."),
    options.value("--df", "Student-t errors with these degrees of freedom, above 2."),
    options.model,
)
@section("The rule", options.rule("none", options.subject_of_a_study))
@section("A statistic", options.variables, options.window, options.tail, options.parameters)
@section("The limit", options.control, options.source)
@section("The simulation", options.simulation)
@section("The output", options.quantiles, options.plot, options.as_json)
def command(plot: Path | None, as_json: bool, **given: Any) -> None:
    """Print how often and how soon a rule, or a statistic, signals on simulated series.

    The series is Y[n] = phi Y[n-1] + e[n] - beta e[n-1], from Y[0] = 0, unless --model makes it. A
    statistic needs only --horizon, and its rate of signals is its size or power. With --calibrate
    each series gets a limit of its own, and --paths, the number of series, is 2000 by default.

    \b
    Example:
      calib study --detect stationarity --horizon 250 --bandwidth 50 --start 75 --phi 0.9 --beta 0.5
    """
    with output.progress() as progress:
        result = studies.study(**options.request(given), progress=progress)
    output.show(result, as_json)
    if plot:
        plots.save(result.plot(), plot)
