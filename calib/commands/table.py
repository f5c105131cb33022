"""`calib table`"""

import sys
from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from calib.arguments import checks
from calib.arguments.settings import make_settings
from calib.commands import options, output, plots
from calib.commands.code import load_statistic, names_code
from calib.engine.budget import duration
from calib.tables import catalog, export
from calib.tables.building import verification
from calib.tables.files import check_target, write_whole
from calib.tables.table import Table, open_table

Names = tuple[str, ...]

_FILE = click.Path(path_type=Path)
_force = options.switch("--force", "Replace the output if it exists.")
_tables = click.argument("names", nargs=-1, metavar="[TABLE]...")
_statistics = click.option(
    "--statistic",
    "statistics",
    multiple=True,
    metavar="FILE.py:NAME",
    help="Run this file for a statistic of your own; repeatable.",
)


def _opened(names: Names) -> list[Table]:
    return [open_table(path) for path in catalog.paths(names)]


def _files_and_code(names: Names, statistics: Names) -> tuple[Names, Names]:
    """The arguments that are data, and every FILE.py:NAME, in whatever order they came."""
    code = tuple(dict.fromkeys((*filter(names_code, names), *statistics)))
    return tuple(name for name in names if not names_code(name)), code


@click.group("table")
def command() -> None:
    """Build, show, export and verify tables of limits.

    A TABLE is a file, or a process (u1, u2, uz, u01, u10) for its shipped table. With none named,
    a command takes those in CALIB_TABLES and all the shipped ones.

    \b
    Example:
      calib table show u1
    """


@command.command()
@click.argument("recipe", nargs=-1, metavar="RECIPE [FILE.py:NAME]...")
@_statistics
@click.option("-o", "--output", "path", type=_FILE, metavar="FILE", help="The table to write.")
@_force
@options.switch(
    "--dry-run", "Check the recipe, and try a few units to give the build's size and time."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@options.device
@options.as_json
def build(
    recipe: Names,
    statistics: Names,
    path: Path | None,
    force: bool,
    dry_run: bool,
    scheduler: str | None,
    device: str | None,
    as_json: bool,
) -> None:
    """Compute the table that a TOML recipe describes.

    A recipe never loads code. Name each statistic of your own here, as FILE.py:NAME, with or
    without --statistic. After an interruption, the same command resumes and gives the same numbers.

    \b
    Example:
      calib table build recipe.toml -o mine.h5 --dry-run
    """
    from calib.tables.building.build import build_table
    from calib.tables.building.connection import check_scheduler
    from calib.tables.building.forecast import forecast

    check_scheduler(scheduler)
    files, code = _files_and_code(recipe, statistics)
    if len(files) != 1:
        raise click.UsageError(
            f"Give one RECIPE{', not ' + ' and '.join(files) if files else ''}: a TOML file "
            "that lists the axes, such as horizon and alpha. Name a statistic as FILE.py:NAME."
        )
    if path is None and not dry_run:
        raise click.UsageError("Name the table to write with -o FILE.")
    own = {text: load_statistic(text) for text in code}
    if path is None or dry_run:
        plan = forecast(files[0], device, own)
        if as_json:
            output.print_json(vars(plan))
        else:
            click.echo(
                f"{plan.values:,} values from {plan.units:,} simulations: about "
                f"{plan.bytes / 1e6:.2f} MB, and about {duration(plan.seconds)} on this machine."
            )
        return
    with output.progress("building", log=True) as progress:
        table = build_table(
            files[0],
            path,
            statistics=own,
            force=force,
            scheduler=scheduler,
            device=device,
            progress=progress,
        )
    _describe(table, as_json)


def _describe(table: Table, as_json: bool) -> None:
    if as_json:
        output.print_json(table.to_dict())
    else:
        made = ", ".join(f"{name} {version}" for name, version in table.versions.items())
        click.echo(f"{table}\n  seed {table.seed}; made with {made}")


@command.command()
@_tables
@options.switch("--recipe", "Print the recipe that made the table instead.")
@options.as_json
def show(names: Names, recipe: bool, as_json: bool) -> None:
    """List what tables cover.

    \b
    Example:
      calib table show
    """
    for table in _opened(names):
        if recipe and not as_json:
            click.echo(table.recipe.encode(), nl=False)
        else:
            _describe(table, as_json)


@command.command("export")
@_tables
@options.together(
    *(
        options.word(f"--{name}", f"Keep this {name}; repeatable.", multiple=True)
        for name in ("process", "kernel", "detrend")
    ),
    *(
        options.values(f"--{name}", f"These values of {name}; default, the table's nodes.")
        for name in ("zeta", "kappa", "a", "theta", "horizon", "variables", "window", "alpha")
    ),
    options.assignments("These values of any other axis, such as lags=0,4.", "NAME=X[,X…]"),
)
@click.option(
    "--format",
    "chosen",
    metavar="NAME",
    help="csv, json, markdown, latex, python or r; default, by the output's name, or csv.",
)
@options.together(
    *(
        click.option(
            f"--{side}",
            multiple=True,
            metavar="AXIS[,AXIS…]",
            help=f"For markdown, latex and --plot: the axes of the {side}, the outermost first.",
        )
        for side in ("rows", "columns")
    )
)
@options.value("--digits", "For markdown and latex: decimal places, without standard errors.", "N")
@click.option("-o", "--output", "path", type=_FILE, metavar="FILE", help="Write to this file.")
@_force
@options.plot
def export_slice(
    names: Names,
    chosen: str | None,
    rows: Names,
    columns: Names,
    digits: int | None,
    path: Path | None,
    force: bool,
    plot: Path | None,
    parameters: dict[str, Sequence[object]],
    **given: Sequence[object],
) -> None:
    """Write or plot a slice of a table.

    Values between the nodes are interpolated, and so are horizons if the table has enough of them.
    Each has the digits that its error supports.

    The formats python and r give one file with limit() and pvalue(), which needs no package. It
    answers from the least to the greatest of the values named.

    \b
    Example:
      calib table export u2 --kernel gaussian --detrend none --alpha 0.05 \\
          --zeta 2,5,10 --kappa 0.1,0.3 --format latex
      calib table export u2 --kernel gaussian --detrend none --format r
    """
    form = export.format_of(chosen, path)
    rows, columns = (
        tuple(name.strip().replace("-", "_") for text in side for name in text.split(","))
        for side in (rows, columns)
    )
    if (rows or columns) and form not in export.PAGES and not plot:
        raise click.UsageError("--rows and --columns need --format markdown or latex, or --plot.")
    if digits is not None and form not in export.PAGES:
        raise click.UsageError("--digits needs --format markdown or latex.")
    if path:
        check_target(path, force)
    part = export.Slice(_opened(names), given | parameters, rows, columns)
    # As bytes, so that a redirected export is UTF-8 whatever the code page.
    data = b""
    if path or chosen or not plot:
        data = part.written(form, digits).encode()
    if plot:
        from calib.commands import charts

        plots.save(charts.table(part.panels()), plot)
    if path:
        write_whole(path, data, force)
    else:
        click.echo(data, nl=False)


@command.command()
@_tables
@options.value("--designs", "How many random designs; default 100. 0 checks only the sums.", "N")
@_statistics
@options.seed
@options.device
@options.as_json
def verify(
    names: Names,
    designs: int | None,
    statistics: Names,
    as_json: bool,
    **given: object,
) -> None:
    """Check tables' checksums, and their lookups against fresh simulation.

    The designs are random points between the nodes. The exit status is 1 if any lookup is off by
    more than 4.5 of the combined standard errors. A statistic of your own is simulated only if
    you name it, as FILE.py:NAME.

    \b
    Example:
      calib table verify u2 --designs 2
    """
    count = checks.integer("designs", 100 if designs is None else designs, 0, 100_000)
    files, code = _files_and_code(names, statistics)
    tables = _opened(files)
    sources, unchecked = verification.draws(tables, [*map(load_statistic, code)])
    with output.progress("verifying", log=True) as progress:
        settings = make_settings({**given, "progress": progress})
        found = list(verification.compare(sources, count, settings))
    failures = [one for one in found if abs(one.z) > verification.LARGEST_Z]
    if as_json:
        rows = {"designs": [*map(vars, found)], "not_simulated": unchecked}
        output.print_json({"ok": not failures, "checksums": "ok", **rows})
    else:
        click.echo("Checksums: all correct.")
        for process in dict.fromkeys(one.design["process"] for one in found):
            own = [(one.z, one.interpolation) for one in found if one.design["process"] == process]
            z, added = np.abs(own).T
            click.echo(
                f"{process}: {len(own)} designs; differences in standard errors: root mean square "
                f"{np.sqrt((z**2).mean()):.2f}, largest {z.max():.2f}; error allowed for "
                f"interpolation: median {np.median(added):.2%}, largest {added.max():.2%}."
            )
        for one in failures:
            click.echo(
                f"Off by {one.z:+.1f}: {one.design}: {one.value:.6g} against {one.simulated:.6g}."
            )
        for name in unchecked:
            click.echo(f"{name}: not simulated. For that, add --statistic FILE.py:{name}.")
        passed = "Passed, as far as it was checked." if unchecked else "Passed."
        click.echo("Failed. Rebuild the table with closer nodes." if failures else passed)
    sys.exit(1 if failures else 0)
