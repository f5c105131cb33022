"""What commands print: results on standard output, notes and progress on standard error."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from calib.arguments.settings import Progress
from calib.engine.budget import duration
from calib.results import Result

_QUIET_SECONDS = 1.5
_LOG_SECONDS = 10
_LEAST_SHARE, _SETTLING_SECONDS = 0.002, 30


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, allow_nan=False))


def show(result: Result, as_json: bool) -> None:
    """Print a result, with one JSON line for each of its elements."""
    if as_json:
        for one in result.split() if hasattr(result, "split") else [result]:
            print_json(one.to_dict())
    else:
        click.echo(result.describe())
    show_notes(result)


def show_notes(result: Result) -> None:
    for note in result.notes:
        click.echo(f"note: {note}", err=True)


class _Meter:
    def __init__(self, task: str, log: bool) -> None:
        self.task, self.log = task, log
        self.started = self.logged = time.monotonic()
        self.bar: Any = None

    def __call__(self, done: float, total: float) -> None:
        now = time.monotonic()
        if now - self.started < _QUIET_SECONDS or not done:
            return
        if done < _LEAST_SHARE * total and now - self.started < _SETTLING_SECONDS:
            return  # the time so far is that of compiling, and says nothing of the rest
        left = f"about {duration((now - self.started) * (total / done - 1))} left"
        if sys.stderr.isatty():
            self._draw(done / total, left)
        elif self.log and now - self.logged > _LOG_SECONDS:
            self.logged = now
            click.echo(f"{self.task}: {done / total:.0%}, {left}", err=True)

    def _draw(self, share: float, left: str) -> None:
        if self.bar is None:
            from rich import console, progress

            columns = (
                self.task,
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                "{task.description}",
            )
            self.bar = progress.Progress(
                *columns,
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self.bar.add_task("", total=1)
            self.bar.start()
        self.bar.update(0, completed=share, description=left)


def task_of(source: str | None) -> str:
    """What the work for an answer from this source is called."""
    return "computing" if (source or "").lower() == "exact" else "simulating"


@contextmanager
def progress(task: str = "simulating", log: bool = False) -> Iterator[Progress]:
    """A bar for long work on a terminal; elsewhere an occasional line if `log` is set."""
    meter = _Meter(task, log)
    try:
        yield meter
    finally:
        if meter.bar:
            meter.bar.stop()
