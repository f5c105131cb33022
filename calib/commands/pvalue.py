"""`calib pvalue`"""

import re
from typing import Any

import click

from calib import api
from calib.commands import options, output
from calib.commands.sections import Sectioned, section


class _Signed(Sectioned):
    """A command whose argument may be a negative number, which click would take for an option."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, [re.sub(r"^-(?=\.?\d[\d.eE+-]*$)", "−", a) for a in args])


@click.command("pvalue", cls=_Signed)
@options.any_process
@click.argument("statistic", type=options.number)
@section("The design", options.design)
@section("The p-value", options.source)
@section("The simulation", options.simulation)
@section("The output", options.as_json)
def command(as_json: bool, **given: Any) -> None:
    """Print the p-value of an observed extreme.

    {processes}

    STATISTIC is the least value monitored for a lower tail, and the greatest for an upper one.
    Beyond a table or a sample, the p-value is a bound. With --kappa 1, --source exact reaches down
    to 1e-10.

    \b
    Example:
      calib pvalue u2 2.9 --zeta 5 --kappa 0.3
    """
    with output.progress(output.task_of(given["source"])) as progress:
        result = api.pvalue(**options.request(given), progress=progress)
    output.show(result, as_json)
