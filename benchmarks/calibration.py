"""False alarms and power of the calibrated limit on many kinds of series, and what it costs.

python benchmarks/calibration.py speed                  against release 67daeeb; half a minute
python benchmarks/calibration.py rates                  about an hour on two cores
python benchmarks/calibration.py rates --horizons 250 --only Poisson --one-by-one
python benchmarks/calibration.py explosions estimates times

`rates` judges its series with `screen(adjust="none")`, which has the model and the limit of
`monitor` and spends fewer paths on clear cases. `--one-by-one` calls `monitor` itself.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from earlier import PROJECT, answering, checkout
from models import (
    SEED,
    arma,
    bernoulli,
    exp_of,
    explosive_after,
    exponential,
    garch,
    intermittent,
    negative_binomial,
    normal,
    poisson,
    rescaled,
    rounded,
    sample,
    spread,
    student,
    walk_after,
    with_outliers,
    with_season,
)
from timing import heading, row

import calib

RELEASE = "67daeeb"
AROUND, AT_MOST, RARE = (0.025, 0.075), (0, 0.08), (0, 0.02)
"""The targets at N = 250: two for α = 0.05, and one for α = 0.01."""


class Case(NamedTuple):
    model: object
    target: tuple[float, float] | None = None
    period: int | None = None


def seasonal(period):
    return lambda errors: with_season(arma([0.5], errors=errors), period)


AR5, AR8 = arma([0.5]), arma([0.8])
ERRORS = {
    "independent": Case(normal, AROUND),
    "AR −0.5": Case(arma([-0.5]), AROUND),
    "AR 0.5": Case(AR5, AROUND),
    "AR 0.8": Case(AR8, AROUND),
    "AR 0.9": Case(arma([0.9]), AROUND),
    "AR(2) 0.5, 0.3": Case(arma([0.5, 0.3]), AROUND),
    "MA 0.5": Case(arma(ma=[0.5]), AROUND),
    "MA −0.5": Case(arma(ma=[-0.5]), AROUND),
    "ARMA 0.8, −0.4": Case(arma([0.8], [-0.4]), AROUND),
    "AR 0.6 at lag 4": Case(arma([0, 0, 0, 0.6]), AROUND),
    "Student 3": Case(student, AROUND),
    "GARCH 0.1, 0.88": Case(garch, AROUND),
    "sd × 3 half-way": Case(rescaled(lambda s: np.where(s < 0.5, 1, 3)), AROUND),
    "sd ÷ 3 half-way": Case(rescaled(lambda s: np.where(s < 0.5, 3, 1)), AROUND),
    "AR 0.5, sd rising to 4": Case(arma([0.5], errors=rescaled(lambda s: 1 + 3 * s)), AROUND),
    "exponential": Case(exponential, AROUND),
    "exp of an AR 0.5": Case(exp_of(AR5), AROUND),
    "Poisson 0.3": Case(poisson(0.3), AROUND),
    "Poisson 0.1": Case(poisson(0.1), AT_MOST),
    **{
        f"AR 0.8, an outlier of {size} {when} the start": Case(
            with_outliers(AR8, at, size), AT_MOST
        )
        for when, at in (("before", 0.16), ("after", 0.6))
        for size in (10, 25)
    },
    "AR 0.5, a fixed season, `period` 12": Case(with_season(AR5, 12), AROUND, 12),
    "AR 0.5 at lag 12, `period` 12": Case(arma([0] * 11 + [0.5]), AT_MOST, 12),
}
SPREADS = {
    f"a spread on {count}, correlated {rho}": Case(spread(count, rho), AT_MOST)
    for count in (1, 2)
    for rho in (0, 0.6)
}
FURTHER = {
    "AR 0.5, Student 3": Case(arma([0.5], errors=student)),
    "AR 0.8, GARCH": Case(arma([0.8], errors=garch)),
    "AR 0.8, exponential": Case(arma([0.8], errors=exponential)),
    "MA(2) 0.8, 0.5": Case(arma(ma=[0.8, 0.5])),
    "exponential, sd × 3 half-way": Case(rescaled(lambda s: np.where(s < 0.5, 1, 3), exponential)),
    "lognormal": Case(exp_of(normal)),
    "negative binomial": Case(negative_binomial),
    "intermittent demand": Case(intermittent),
    "Bernoulli 0.5": Case(bernoulli(0.5)),
    "Bernoulli 0.15": Case(bernoulli(0.15)),
    "AR 0.8, rounded to 2 sd": Case(rounded(AR8, 3.3)),
    "AR −0.8": Case(arma([-0.8])),
    "AR 0.8, outliers of 15, 15": Case(with_outliers(AR8, 0.16, 15, 15)),
    "AR 0.8, outliers of −15, 12": Case(with_outliers(AR8, 0.16, -15, 12)),
    "AR 0.8, outliers of −20, −10, −5": Case(with_outliers(AR8, 0.16, -20, -10, -5)),
    "AR 0.8, later outliers of 15, 15": Case(with_outliers(AR8, 0.6, 15, 15)),
    "AR 0.8, an outlier of 4": Case(with_outliers(AR8, 0.16, 4)),
    "AR 0.8, an outlier of 15 first": Case(with_outliers(AR8, 0, 15)),
    "AR 0.8, an outlier of 15 at the start": Case(with_outliers(AR8, 0.295, 15)),
    "AR 0.8, an outlier of 15 last": Case(with_outliers(AR8, 1, 15)),
    "independent, a fixed season, `period` 12": Case(with_season(normal, 12), None, 12),
    "AR 0.8, a fixed season, `period` 4": Case(with_season(AR8, 4), None, 4),
    "AR 0.5, a fixed season, `period` 7": Case(with_season(AR5, 7), None, 7),
    "AR 0.8 at lag 12, `period` 12": Case(arma([0] * 11 + [0.8]), None, 12),
    "a spread on 1 that drifts": Case(spread(1, 0.6, drift=0.5)),
    "a spread on 1 that is an AR 0.7": Case(spread(1, 0.6, ar=0.7)),
    "a spread on 1, AR 0.8": Case(spread(1, 0.6, lambda errors: arma([0.8], errors=errors))),
    "a spread on 1, AR 0": Case(spread(1, 0.6, lambda errors: errors)),
    "a spread on 3, correlated 0.4": Case(spread(3, 0.4)),
    "a spread on 1, a fixed season, `period` 4": Case(spread(1, 0.6, seasonal(4)), None, 4),
}
CHANGES = {
    "AR 0": Case(walk_after(0)),
    "AR 0.5": Case(walk_after(0.5), (0.96, 1)),
    "AR 0.8": Case(walk_after(0.8), (0.83, 1)),
    "AR 0.5, an outlier of 10": Case(with_outliers(walk_after(0.5), 0.16, 10), (0.9, 1)),
    "AR 0.5, a fixed season, `period` 12": Case(with_season(walk_after(0.5), 12), (0.9, 1), 12),
    **{
        f"a spread on 1, correlated {rho}": Case(
            spread(1, rho, partial(walk_after, 0.5)), (0.85, 1)
        )
        for rho in (0, 0.6)
    },
}


def drawn(name, case, horizon, count, detect):
    """The series, and their regressors. For `stationarity` the model is that of the steps."""
    found = sample(f"{name} {detect}", case.model, horizon, count).reshape(-1, count, horizon)
    if detect == "stationarity":
        found = (found - np.median(found[0].mean(axis=0))).cumsum(axis=-1)
    return found[0], found[1:]


def together(y, x, detect, **options):
    """The share that signal, of the series that can be judged."""
    data, names = y, [f"x{n}" for n in range(len(x))]
    if names:
        columns = {"id": np.repeat([f"s{n}" for n in range(len(y))], y.shape[1]), "y": y.ravel()}
        data = pd.DataFrame(columns | dict(zip(names, x.reshape(len(x), -1), strict=True)))
    found = calib.screen(data, detect, adjust="none", regressors=names or None, **options)
    return len(found.signals) / found.tests


def one_by_one(y, x, detect, **options):
    found = []
    for n in np.flatnonzero(np.ptp(y[:, : y.shape[1] * 3 // 10], axis=1)):
        regressors = x[:, n].T if len(x) else None
        own = {"regressors": regressors, "calibrate": True, "seed": int(n)}
        found.append(calib.monitor(y[n], detect, **own, **options).signal)
    return np.mean(found)


def design(horizon):
    return {"horizon": horizon, "zeta": 5, "start": horizon * 3 // 10, "detrend": "running-mean"}


@cache
def asymptotic_limit(detect, horizon):
    return calib.limit("u1" if detect == "stationarity" else "u2", **design(horizon)).value


def uncalibrated(y, detect):
    """The share of these series that pass the asymptotic limit."""
    horizon = y.shape[1]
    varied, limit = (
        y[np.ptp(y[:, : horizon * 3 // 10], axis=1) > 0],
        asymptotic_limit(detect, horizon),
    )
    return calib.study(detect, series=varied, limit=limit, **design(horizon)).signal_probability


def table(title, cases, detect, asked):
    """A row for each case. A rate at N = 250 that misses its target is marked."""
    columns = [(horizon, 0.05) for horizon in asked.horizons]
    columns += [(250, 0.01)] * (asked.rare and cases is not CHANGES)
    names = [f"N = {horizon:,}, α = {alpha}" for horizon, alpha in columns]
    heading(f"{title}, {asked.series:,} series", "asymptotic, N = 250", *names)
    for name, case in cases.items():
        if asked.only not in name:
            continue
        y, x = drawn(name, case, 250, asked.series, detect)
        cells = ["" if len(x) or case.period else f"{uncalibrated(y, detect):.3f}"]
        for horizon, alpha in columns:
            y, x = drawn(name, case, horizon, asked.series, detect)
            judge = one_by_one if asked.one_by_one else together
            rate = judge(y, x, detect, alpha=alpha, period=case.period)
            target = RARE if alpha < 0.05 else AT_MOST if detect == "stationarity" else case.target
            is_missed = horizon == 250 and case.target and not target[0] <= rate <= target[1]
            cells.append(f"{rate:.3f}{' MISSED' if is_missed else ''}")
        row(name, *cells)


TABLES = {
    "false-alarms": ("false alarms", ERRORS | SPREADS, "unit-root"),
    "power": ("power against a random walk from half-way, after", CHANGES, "unit-root"),
    "steps": ("false alarms of `stationarity`, with these steps", ERRORS, "stationarity"),
    "further": ("false alarms, with no target", FURTHER, "unit-root"),
}


def rates(asked):
    for name in asked.tables:
        table(*TABLES[name], asked)


def explosions(_, count=200):
    """The share of series that signal, and in brackets the same with the asymptotic limit."""
    roots = 1.05, 1.1, 1.2, 1.5
    designs = [(100, 0.5), (250, 0.35), (250, 0.5), (250, 0.8), (250, 0.92), (1000, 0.5)]
    cases = [(*design, 0, "running-mean") for design in designs] + [(250, 0.5, 0.8, "running-mean")]
    cases += [(250, 0.5, 0, detrend) for detrend in ("running-linear", "mean", "linear")]
    cases += [(horizon, 0.5, 0, "none") for horizon in (100, 250)]
    heading("N", "change after", "AR before", "detrend", *(f"root {root}" for root in roots))
    for horizon, at, phi, detrend in cases:
        cells = []
        for root in roots:
            y = sample("explosive", explosive_after(root, at, phi), horizon, count)
            constant = np.mean([calib.monitor(v, "unit-root", detrend=detrend).signal for v in y])
            cells.append(f"{together(y, (), 'unit-root', detrend=detrend):.3f} ({constant:.3f})")
        row(horizon, round(at * horizon), phi, detrend, *cells)


def estimates(_, count=40):
    """`false_alarm_rate` of the asymptotic limit beside the rate that it estimates."""
    heading("rule", "N", "series", "real rate", "estimates: 10%, median, 90%", "with a note")
    names = ["independent", "AR 0.5", "AR 0.8", "sd × 3 half-way", "Poisson 0.1"]
    names += ["AR 0.8, an outlier of 10 before the start"]
    cases = [("unit-root", 250, name) for name in names] + [("unit-root", 2000, "AR 0.8")]
    cases += [("stationarity", 250, name) for name in ("independent", "sd ÷ 3 half-way")]
    for detect, horizon, name in cases:
        series, _ = drawn(name, ERRORS[name], horizon, 4000, detect)
        found = [calib.monitor(y, detect) for y in series[:count]]
        rates = [one.false_alarm_rate for one in found if one.false_alarm_rate is not None]
        middle = np.quantile(rates, [0.1, 0.5, 0.9])
        noted = np.mean([any("--calibrate" in note for note in one.notes) for one in found])
        text = ", ".join(f"{x:.3f}" for x in middle)
        row(detect, horizon, name, f"{uncalibrated(series, detect):.3f}", text, f"{noted:.0%}")


WARM = """
import calib, models, sys, time
steps = models.sample("speed", models.arma([0.5]), 250, 20)
for detect in map(str.strip, sys.stdin):
    series = steps.cumsum(axis=1) if detect == "stationarity" else steps
    start = time.perf_counter(), time.process_time()
    for y in series:
        calib.monitor(y, detect, calibrate=True).pvalue
    used = time.perf_counter() - start[0], time.process_time() - start[1]
    print([seconds / len(series) for seconds in used], flush=True)
"""


def speed(_, turns=15):
    """The mean of 20 series. The releases take short turns, and the medians of those are shown."""
    title = f"one warm calibration, N = 250, JAX {version('jax')}"
    heading(title, RELEASE, "now", "ratio", "target")
    with (
        checkout(RELEASE) as old,
        answering(old, WARM) as earlier,
        answering(PROJECT, WARM) as ours,
    ):
        for detect in "unit-root", "stationarity":
            # The first turn compiles.
            times = np.array([[earlier(detect), ours(detect)] for _ in range(1 + turns)])[1:]
            for clock, (then, now) in zip(("elapsed", "processor"), 1000 * times.T, strict=True):
                cells = (f"{np.median(x):.1f} ms" for x in (then, now))
                row(f"`{detect}`, {clock} time", *cells, f"{np.median(then / now):.1f}×", "3×")


def cpu_seconds(function, repeats=7):
    """The least processor time of some calls, after one that may compile."""
    found = []
    for _ in range(repeats + 1):
        start = time.process_time()
        function()
        found.append(time.process_time() - start)
    return min(found[1:])


def command_seconds(*arguments):
    def used():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    found = []
    for _ in range(5):
        start = used()
        subprocess.run([sys.executable, "-m", "calib", *arguments], check=True, capture_output=True)
        found.append(used() - start)
    return min(found)


def update_seconds(known, **options):
    """The mean time of an update after `known` observations, with the horizon at twice that."""
    y = np.random.default_rng(SEED).standard_normal(known + 400)
    live = calib.Monitor("unit-root", **{"horizon": 2 * known} | options)
    live.update(y[:known])
    chunks = iter(y[known:].reshape(-1, 50))
    return cpu_seconds(lambda: [live.update(value, label="x") for value in next(chunks)]) / 50


def times(_):
    noise = np.random.default_rng(SEED).standard_normal(10**6)
    heading("processor time", "ms")

    def show(name, seconds):
        row(name, f"{1000 * seconds:.3g}")

    for kernel in "epanechnikov", "flat", "gaussian":
        for known in 2000, 20_000, 200_000:
            show(f"an update after {known:,}, {kernel}", update_seconds(known, kernel=kernel))
    for known in 500, 4000:
        found = update_seconds(known, horizon=5000, bandwidth=50, start=100, calibrate=True)
        show(f"a calibrated update after {known:,} of 5,000, h = 50", found)
    for size in 250, 10**6:
        verdict = partial(calib.monitor, noise[:size], "unit-root")
        show(f"a verdict on {size:,}", cpu_seconds(verdict, 2))
        show("with false_alarm_rate", cpu_seconds(lambda v=verdict: v().false_alarm_rate, 2))
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "y.csv"), noise[:250])
        command = partial(command_seconds, "monitor", str(path), "--detect", "unit-root")
        show("the command on 250, with a given limit and so no estimate", command("--limit", "0.5"))
        show("with false_alarm_rate", command())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, explosions, estimates, speed, times)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--only", default="", help="run the rows whose name contains this")
    parser.add_argument("--horizons", nargs="*", type=int, default=[100, 250, 1000])
    parser.add_argument(
        "--rare", action=argparse.BooleanOptionalAction, default=True, help="add α = 0.01"
    )
    parser.add_argument("--series", type=int, default=2000)
    parser.add_argument("--one-by-one", action="store_true")
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options)
