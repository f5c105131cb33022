"""`calib example`"""

from importlib.resources import files

import click

from calib.arguments import checks


@click.command("example")
@click.argument("name")
def command(name: str) -> None:
    """Print an example series as CSV, with its source.

    NAME is inflation (US quarterly inflation, 1959 to 2009) or change (an AR(1) that becomes a
    random walk after 100 observations).

    \b
    Example:
      calib example change > change.csv
    """
    name = checks.choice("example", name, ("inflation", "change"))
    click.echo(files("calib").joinpath("examples", f"{name}.csv").read_bytes(), nl=False)
