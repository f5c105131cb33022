"""The options that commands share. Values are only parsed here; the library checks them."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import numpy as np

from calib.arguments.declared import TAKEN
from calib.statistics import built_in

Decorator = Callable[[Any], Any]


def number(text: str) -> int | float:
    """A number such as 250, 0.3 or 1e6."""
    for kind in int, float:
        try:
            return kind(text.replace("−", "-"))
        except ValueError:
            continue
    raise ValueError(f"{text!r} is not a number; write it as 5, 0.05 or 1e6.")


def _lag(text: str) -> Any:
    return text if text[:1].isalpha() else number(text)


def _setting(text: str) -> object:
    """A number, true or false, or else a word."""
    with suppress(ValueError):
        return number(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _assignments(
    _context: Any, option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[object]]:
    """The values that each NAME=VALUE[,VALUE…] gives."""
    found: dict[str, list[object]] = {}
    for text in texts:
        name, _, listed = (part.strip() for part in text.partition("="))
        if not (name and listed):
            raise click.BadParameter(f"{text!r} is not NAME=VALUE, as in trim=0.1.", param=option)
        settings = (_setting(part.strip()) for part in listed.split(","))
        found.setdefault(name.replace("-", "_"), []).extend(settings)
    return found


def assignments(text: str, metavar: str = "NAME=VALUE") -> Decorator:
    """--set, for the parameters that a statistic declares."""
    return click.option(
        "--set", "parameters", multiple=True, callback=_assignments, metavar=metavar, help=text
    )


def _flatten(_context: Any, parameter: click.Parameter, texts: tuple[str, ...]) -> list[Any]:
    try:
        return [number(part) for text in texts for part in text.split(",")]
    except ValueError as error:
        raise click.BadParameter(str(error), param=parameter) from None


def _plot_path(_context: Any, _parameter: Any, path: Path | None) -> Path | None:
    if path is not None:
        from calib.commands import plots

        plots.check(path)
    return path


def _process(_context: click.Context, _parameter: click.Parameter, text: str | None) -> object:
    if text is None or ".py" not in text:
        return text
    from calib.commands.code import load_statistic

    return load_statistic(text)


def _model(_context: click.Context, _parameter: click.Parameter, text: str | None) -> object:
    if text is None or ".py" not in text:
        return text
    from calib.commands.code import load_model

    return load_model(text)


def value(name: str, text: str, metavar: str = "X", **more: Any) -> Decorator:
    """An option that takes one number."""
    return click.option(name, type=number, metavar=metavar, help=text, **more)


def values(name: str, text: str, *target: str) -> Decorator:
    """An option that takes numbers, repeated or separated by commas."""
    return click.option(
        name, *target, multiple=True, callback=_flatten, metavar="X[,X…]", help=text
    )


def word(name: str, text: str, **more: Any) -> Decorator:
    """An option that takes one name."""
    return click.option(name, metavar="NAME", help=text, **more)


def switch(name: str, text: str, *target: str) -> Decorator:
    return click.option(name, *target, is_flag=True, help=text)


def together(*decorators: Decorator) -> Decorator:
    """Several options as one, in the order of the help page."""

    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


_KERNEL = word(
    "--kernel", "epanechnikov (default), gaussian, triangular, biweight, laplace or flat."
)
_DETRENDS = "none, mean, linear, running-mean or running-linear"
_LAGS = click.option(
    "--lags",
    type=_lag,
    metavar="M",
    help="The lag of the unit-root statistic, or its rule: m3, m4 (default) or m12.",
)
_FINITE = switch("--finite", "Use the law at this very horizon, for independent Gaussian errors.")
_COUNTS = together(
    value("--horizon", "The number of observations, N; inf for a limit law.", "N"),
    value("--bandwidth", "The kernel's bandwidth in observations, h.", "H"),
    value("--start", "The first observation that may signal, k.", "K"),
)

process = click.argument("process", callback=_process)
_PROCESSES = f"""PROCESS is a limit process of the rules: u1 (a random walk, watched for
    stationarity), u2 (a stationary series, watched for a unit root), uz (local to unity), u01 or
    u10 (a change at theta). These need --zeta and --kappa, or --horizon, --bandwidth and --start.
    Or it is a statistic, which needs --horizon: {", ".join(built_in.NAMES)}, or FILE.py:NAME for a
    calib.Statistic of your own, whose parameters --set gives."""


def any_process(command: Callable[..., None]) -> Callable[..., None]:
    """The argument PROCESS, which the help page explains where it has {processes}."""
    command.__doc__ = (command.__doc__ or "").replace("{processes}", " ".join(_PROCESSES.split()))
    return process(command)


window = value("--window", "For sadf and gsadf: the fewest rows of a regression, or a share.", "N")
variables = value("--variables", "For a statistic of several series: how many.", "K")
parameters = assignments("A parameter of the statistic, such as trim=0.1; repeatable.")
model = click.option(
    "--model",
    callback=_model,
    metavar="FILE.py:NAME",
    help="A JAX function from normal errors to the series, in place of the null hypothesis.",
)
tail = word("--tail", "lower or upper; the default follows the process.")
design = together(
    values("--zeta", "Horizon over bandwidth, 1 to 200."),
    values("--kappa", "Start over horizon, 0.01 to 1."),
    _COUNTS,
    _KERNEL,
    word("--detrend", f"{_DETRENDS}; default none, but mean for kim."),
    values("--a", "For uz: the local-to-unity parameter, -200 to 20."),
    values("--theta", "For u01, u10 and a drift: the time of the change, 0.01 to 0.99."),
    value("--variance-ratio", "For u2: long-run variance over variance; default 1."),
    value("--drift-slope", "For u2: the slope of a drift that starts at theta."),
    window,
    tail,
    _FINITE,
    _LAGS,
    variables,
    parameters,
)


_DETECT = word("--detect", "stationarity or unit-root.", required=True)
subject_of_a_study = word(
    "--detect",
    "stationarity or unit-root; or a statistic, by its name or as FILE.py:NAME.",
    required=True,
    callback=_process,
)


def rule(detrend: str, detect: Decorator = _DETECT) -> Decorator:
    """The options of a rule on data, with this default detrending."""
    return together(
        detect,
        _COUNTS,
        value("--zeta", "Horizon over bandwidth, instead of --bandwidth."),
        value("--kappa", "Start over horizon, instead of --start."),
        _KERNEL,
        word("--detrend", f"{_DETRENDS}; default {detrend}."),
        _LAGS,
        value("--period", "Take out a season of so many observations, such as 12 for months.", "N"),
    )


control = together(
    value("--alpha", "The false-alarm rate; default 0.05."),
    switch("--calibrate", "Set the limit by simulating series like this one; recommended."),
    _FINITE,
    value("--limit", "A control limit of your own, instead of --alpha."),
)
device = word("--device", "auto (default), cpu or gpu.")
seed = value("--seed", "The same seed gives the same answer; default 0.", "N")
hardware = together(device, word("--dtype", "float32 or float64."))
engine = together(
    seed, hardware, value("--steps", "Cells of the time grid; automatic by default.", "N")
)
accuracy = together(
    value("--rtol", "Simulate until stderr / value is this small; default 0.005."),
    value("--paths", "Simulate exactly this many paths instead.", "N"),
)
simulation = together(accuracy, engine)
source = together(
    word(
        "--source", "auto (default: a table if one covers it), table, simulate or exact (kappa 1)."
    ),
    click.option(
        "--tables",
        multiple=True,
        metavar="FILE",
        help="A table of your own, searched first; repeatable.",
    ),
)
quantiles = values("--quantiles", "Levels of the run length's quantiles; default 0.05,0.25,0.75.")
as_json = switch("--json", "Print JSON, one object a line.", "as_json")
plot = click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="FILE",
    callback=_plot_path,
    help="Draw a .png, .pdf or .svg file.",
)


def request(options: dict[str, Any]) -> dict[str, Any]:
    """Keywords for the library: those given, with lists spread so as to give every combination."""
    given = {k: v for k, v in options.items() if v is not None and v not in ((), [], {})}
    lists = [k for k in ("zeta", "kappa", "a", "theta", "alpha") if isinstance(given.get(k), list)]
    long = [name for name in lists if len(given[name]) > 1]
    spread = np.ix_(*(given[name] for name in long))
    given |= {name: given[name][0] for name in lists} | dict(zip(long, spread, strict=True))
    for name, (first, *more) in given.pop("parameters", {}).items():
        if more or name in given:
            raise click.UsageError(
                f"{name} is given more than one value. Ask for each in turn, or build a table."
            )
        if name in TAKEN:
            raise click.UsageError(
                f"{name} is no parameter of a statistic, and --set cannot give it."
            )
        given[name] = first
    return given
