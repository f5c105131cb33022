"""`calib bench`"""

from pathlib import Path
from typing import Any

import click

from calib.commands import options, output, plots, workloads
from calib.engine import machine

_COLUMNS = {
    "workload": "{}",
    "device": "{}",
    "dtype": "{}",
    "rtol": "{:g}",
    "paths_per_second": "{:,.0f}",
    "compile_seconds": "{:.2f}",
    "seconds": "{:.2f}",
    "speedup": "{:.1f}",
}
_HEADINGS = (
    "workload",
    "device",
    "dtype",
    "rtol",
    "paths/s",
    "compile s",
    "to rtol s",
    "× CPU",
    "host",
    "agrees",
)


def _print(reports: dict[str, dict[str, Any]]) -> None:
    from rich.console import Console
    from rich.table import Table

    several = len(reports) > 1
    headings = ("report", *_HEADINGS) if several else _HEADINGS
    table = Table(*headings, box=None, pad_edge=False)
    rows = [(name, row) for name, report in reports.items() for row in report["results"]]
    order = list(dict.fromkeys(row["workload"] for _, row in rows))
    for name, row in sorted(rows, key=lambda item: order.index(item[1]["workload"])):
        cells = [form.format(row[key]) for key, form in _COLUMNS.items()]
        cells.append(f"{row['host_share']:.1%}" if "host_share" in row else "")
        cells.append({None: "", True: "yes", False: "NO"}[row["agrees"]])
        table.add_row(*([name, *cells] if several else cells))
    Console(markup=False, emoji=False, highlight=False, width=200).print(table)
    for name, report in reports.items():
        hardware = report["hardware"]
        gpus = ", ".join(hardware["gpus"]) or "no GPU was found, so these are CPU figures only"
        versions = ", ".join(f"{key} {value}" for key, value in report["versions"].items())
        click.echo(f"{name}: {hardware['cpu']}, {hardware['cores']} cores; {gpus}.\n  {versions}")


@click.command("bench")
@click.argument("saved", nargs=-1, metavar="[REPORT]...")
@options.switch("--quick", "Fewer workloads, to a lower accuracy.")
@options.plot
@options.as_json
def command(saved: tuple[str, ...], quick: bool, plot: Path | None, as_json: bool) -> None:
    """Time fixed workloads on the CPU and on any GPUs.

    "agrees" says whether a limit is within three combined standard errors of the CPU's in float32.
    "host" is the share of the running time in which no device had work.
    Given REPORT files saved from --json, it runs nothing and puts them side by side.

    \b
    Example:
      calib bench --quick --json > here.json
      calib bench here.json --plot bench.png
    """
    reports = {path: workloads.load(path) for path in saved}
    if not reports:
        # Compiling is among the things that are timed.
        machine.cache_folder = None
        with output.progress("timing") as progress:
            reports["this machine"] = report = workloads.run(quick, progress)
        if as_json and not report["hardware"]["gpus"]:
            click.echo("note: No GPU was found, so these are CPU figures only.", err=True)
    if as_json:
        for report in reports.values():
            output.print_json(report)
    else:
        _print(reports)
    if plot:
        from calib.commands import charts

        plots.save(charts.bench(reports), plot)
