"""`calib pvalue`"""

from typing import Any

import click

from calib import api
from calib.commands import options, output


@click.command("pvalue")
@options.design
@click.argument("statistic", type=options.number)
@options.source
@options.simulation
@options.as_json
def command(as_json: bool, **given: Any) -> None:
    """Print the p-value of an observed extreme.

    PROCESS is u1, u2, uz, u01 or u10. STATISTIC is the least value monitored for a lower tail, and
    the greatest for an upper one. Beyond a table or a sample, the p-value is a bound. With
    --kappa 1, --source exact reaches down to 1e-10.

    \b
    Example:
      calib pvalue u2 2.9 --zeta 5 --kappa 0.3
    """
    with output.progress(output.task_of(given["source"])) as progress:
        result = api.pvalue(**options.request(given), progress=progress)
    output.show(result, as_json)
