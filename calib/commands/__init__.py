"""The command line: parsing and printing only. Each command is loaded when it is called."""

import os
import signal
import sys
import warnings
from importlib import import_module
from typing import Any, NoReturn

import click

from calib.engine import machine
from calib.errors import CalibError
from calib.version import __version__

_COMMANDS = (
    "limit",
    "pvalue",
    "monitor",
    "screen",
    "test",
    "runlength",
    "study",
    "paths",
    "draws",
    "batch",
    "table",
    "bench",
    "example",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            from calib.arguments.checks import choice

            choice("command", cmd_name, _COMMANDS)
            return None
        command: click.Command = import_module(f"calib.commands.{cmd_name}").command
        return command


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="calib")
def cli() -> None:
    """Control limits for monitoring a time series for a unit root or for stationarity.

    \b
    Example:
      calib limit u1 --zeta 5 --kappa 0.3
    """


def _interrupted(*_: Any) -> NoReturn:
    # Leaving at once is safe, since every file is written whole or not at all. An exception could
    # instead be swallowed inside JAX, or wait for its threads.
    cursor = b"\x1b[?25h" if os.isatty(2) else b""
    os.write(2, cursor + b"\nInterrupted.\n")
    os._exit(130)


def _fail(message: object, status: int) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(status)


def main() -> None:
    """Run `calib`. The exit status is 2 for a bad request or file, and 1 for any other failure."""
    signal.signal(signal.SIGINT, _interrupted)
    # JAX would otherwise take three quarters of a GPU's memory before any work.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    machine.cache_folder = machine.users_cache_folder()
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        cli(prog_name="calib")
    except CalibError as error:
        _fail(error, 2)
    except (OSError, MemoryError, FloatingPointError) as error:
        _fail(error, 1)
    except Exception as error:
        _fail(f"calib failed unexpectedly with {type(error).__name__}: {error}", 1)
