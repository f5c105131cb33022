"""False alarms and power of the three limits on many kinds of series, and what they cost.

python benchmarks/calibration.py                        everything; about two hours on one core
python benchmarks/calibration.py rates --horizons 250 --series 500
python benchmarks/calibration.py estimates times
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import zlib
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import optimize, signal
from timing import heading, row

import calib

SEED = 20_000
BURN_IN = 300


def arma(ar=(), ma=()):
    def errors(generator, shape):
        return signal.lfilter([1, *ma], [1, *np.negative(ar)], generator.standard_normal(shape))

    return errors


def garch(generator, shape):
    errors, variance = generator.standard_normal(shape), np.ones(shape[0])
    for column in errors.T:
        column *= np.sqrt(variance)
        variance = 0.02 + 0.1 * column**2 + 0.88 * variance
    return errors


def rescaled(sd, ar=()):
    """Errors whose standard deviation is a function of the share of the horizon."""

    def errors(generator, shape):
        share = np.arange(-BURN_IN, shape[1] - BURN_IN) / (shape[1] - BURN_IN)
        noise = generator.standard_normal(shape) * sd(share.clip(0))
        return signal.lfilter([1], [1, *np.negative(ar)], noise)

    return errors


def walk_after(phi):
    def series(generator, shape):
        noise, change = generator.standard_normal(shape), (shape[1] + BURN_IN) // 2 - 1
        y = signal.lfilter([1], [1, -phi], noise)
        y[:, change:] = y[:, [change - 1]] + noise[:, change:].cumsum(axis=1)
        return y

    return series


MODELS = {
    "independent": arma(),
    "AR −0.5": arma([-0.5]),
    "AR 0.5": arma([0.5]),
    "AR 0.8": arma([0.8]),
    "AR 0.9": arma([0.9]),
    "AR(2) 0.5, 0.3": arma([0.5, 0.3]),
    "MA 0.5": arma(ma=[0.5]),
    "MA −0.5": arma(ma=[-0.5]),
    "Student 3": lambda generator, shape: generator.standard_t(3, shape),
    "GARCH 0.1, 0.88": garch,
    "sd × 3 half-way": rescaled(lambda s: np.where(s < 0.5, 1, 3)),
    "sd ÷ 3 half-way": rescaled(lambda s: np.where(s < 0.5, 3, 1)),
}
FURTHER = {
    "ARMA 0.8, −0.4": arma([0.8], [-0.4]),
    "AR 0.6 at lag 4": arma([0, 0, 0, 0.6]),
    "exponential": lambda generator, shape: generator.exponential(size=shape) - 1,
    "AR 0.5, sd rising to 4": rescaled(lambda s: 1 + 3 * s, [0.5]),
}
ALTERNATIVES = {f"a random walk after AR {phi}": phi for phi in (0, 0.5, 0.8)}


def sample(name, model, horizon, count, detect="unit-root"):
    """[series, time]. Each name has its own random numbers."""
    generator = np.random.default_rng([SEED, horizon, zlib.crc32(f"{name} {detect}".encode())])
    y = model(generator, (count, BURN_IN + horizon))[:, BURN_IN:]
    return y.cumsum(axis=1) if detect == "stationarity" else y


def design(horizon):
    return {"horizon": horizon, "zeta": 5, "start": horizon * 3 // 10, "detrend": "running-mean"}


@cache
def constant_limits(detect, horizon):
    process = "u1" if detect == "stationarity" else "u2"
    return [calib.limit(process, finite=f, **design(horizon)).value for f in (False, True)]


def rate(detect, series, **limit):
    return calib.study(detect, series=series, **design(series.shape[1]), **limit).signal_probability


def three_rates(detect, series, paths):
    constant = (rate(detect, series, limit=c) for c in constant_limits(detect, series.shape[1]))
    calibrated = rate(detect, series, calibrate=True, paths=paths, seed=SEED)
    return [f"{x:.3f}" for x in (*constant, calibrated)]


def true_limit(phi, horizon):
    """The constant limit that someone who knew the model would use."""
    null = sample("true limit", arma([phi]), horizon, 8000)
    return optimize.brentq(lambda c: rate("unit-root", null, limit=c) - 0.05, 0.1, 5, rtol=0.003)


def rates(horizon, count, paths, detects, models):
    limits = "asymptotic", "finite", f"calibrated, {paths} paths"
    for detect in detects:
        heading(f"false alarms, {detect}, N = {horizon}, {count} series", *limits)
        for name, model in models.items():
            row(name, *three_rates(detect, sample(name, model, horizon, count, detect), paths))
        if detect == "unit-root":
            heading(f"power, N = {horizon}, {count} series", *limits, "true limit")
            for name, phi in ALTERNATIVES.items():
                series = sample(name, walk_after(phi), horizon, count)
                best = rate(detect, series, limit=true_limit(phi, horizon))
                row(name, *three_rates(detect, series, paths), f"{best:.3f}")


def estimates(count=40):
    """`false_alarm_rate` of the asymptotic limit beside the rate that it estimates."""
    heading("rule", "N", "series", "real rate", "estimates: 10%, median, 90%", "with a note")
    cases = [("unit-root", 250, name) for name in ("independent", "AR 0.5", "AR 0.8", "AR 0.9")]
    cases += [("unit-root", 250, "sd × 3 half-way"), ("unit-root", 2000, "AR 0.8")]
    cases += [("stationarity", 250, name) for name in ("independent", "sd ÷ 3 half-way")]
    for detect, horizon, name in cases:
        series = sample(name, MODELS[name], horizon, 4000, detect)
        found = [calib.monitor(y, detect) for y in series[:count]]
        spread = np.quantile([one.false_alarm_rate for one in found], [0.1, 0.5, 0.9])
        noted = np.mean([any("--calibrate" in note for note in one.notes) for one in found])
        real = rate(detect, series, limit=found[0].limit)
        text = ", ".join(f"{x:.3f}" for x in spread)
        row(detect, horizon, name, f"{real:.3f}", text, f"{noted:.0%}")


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


def times():
    noise = np.random.default_rng(SEED).standard_normal(10**6)
    heading("processor time", "ms")

    def show(name, seconds):
        row(name, f"{1000 * seconds:.3g}")

    for detect, y in ("unit-root", noise[:250]), ("stationarity", noise[:250].cumsum()):
        own = cpu_seconds(partial(calib.monitor, y, detect, calibrate=True, paths=1024), 20)
        process = "u1" if detect == "stationarity" else "u2"
        engine = partial(calib.limit, process, finite=True, **design(250))
        call, long = (cpu_seconds(partial(engine, paths=p), 3) for p in (1024, 2**17))
        show(f"{detect}: calibrate, N = 250, 1,024 paths, with the p-value", own)
        show(f"a finite limit from 1,024 paths (ratio {own / call:.2f})", call)
        show(f"1,024 paths of a long run (ratio {own / (long / 128):.2f})", long / 128)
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
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["rates", "estimates", "times"])
    parser.add_argument("--horizons", nargs="+", type=int, default=[100, 250, 1000])
    parser.add_argument("--detect", nargs="+", default=["unit-root", "stationarity"])
    parser.add_argument("--series", type=int, default=2000)
    parser.add_argument("--paths", type=int, default=1024)
    asked = parser.parse_args()
    for size in asked.horizons if "rates" in asked.parts else []:
        rates(size, asked.series, asked.paths, asked.detect, MODELS | FURTHER)
    if "estimates" in asked.parts:
        estimates()
    if "times" in asked.parts:
        times()
