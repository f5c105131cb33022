"""How often a diagnosis names the change and covers its date, among the series that signal.

python benchmarks/diagnosis.py                     everything; about eight minutes on one core
python benchmarks/diagnosis.py targets nile --series 200
"""

import argparse
import time
import zlib

import numpy as np
from scipy import signal
from statsmodels.datasets import nile as nile_data
from timing import heading, row

import calib
from calib.monitoring.diagnosis import diagnose_stationarity, diagnose_unit_root

SEED = 21_000
HORIZON, START, BURN_IN = 250, 75, 200
TIME = np.arange(1, HORIZON + 1)
HALF_WAY = 126
"""The first changed observation."""


def diagnoses(y, detect, lengths):
    """For each length, the diagnosis from that many observations, or None before a signal."""
    signal_at = calib.monitor(
        y, detect, start=START, calibrate=True, paths=256, seed=SEED
    ).signal_at
    diagnose = diagnose_unit_root if detect == "unit-root" else diagnose_stationarity
    return [
        diagnose(y[:n], start=START, signal_at=signal_at, terms=1)
        if signal_at and signal_at <= n
        else None
        for n in lengths
    ]


def noise(ar=(), ma=(), draw=lambda generator, size: generator.standard_normal(size), sd=1):
    """A function that gives a stationary series and its errors. `sd` may vary over time."""

    def series(generator):
        errors = draw(generator, BURN_IN + HORIZON)
        errors[BURN_IN:] *= sd
        return signal.lfilter([1, *ma], [1, *np.negative(ar)], errors)[BURN_IN:], errors[BURN_IN:]

    return series


def student(generator, size):
    return generator.standard_t(3, size) / np.sqrt(3)


def plus(base, mean):
    return lambda generator: base(generator)[0] + mean


def shift(base, size=2, at=HALF_WAY):
    return "level-shift", at, plus(base, size * (at <= TIME))


def ramp(base, slope=0.03, at=HALF_WAY):
    return "trend", at, plus(base, slope * (TIME - at + 1).clip(0))


def walk(base, step=1, at=HALF_WAY):
    def series(generator):
        y, errors = base(generator)
        return np.append(y[: at - 1], y[at - 2] + step * errors[at - 1 :].cumsum())

    return "unit-root", at, series


def added_walk(base, step):
    def series(generator):
        steps = step * generator.standard_normal(HORIZON) * (TIME >= HALF_WAY)
        return base(generator)[0] + steps.cumsum()

    return "unit-root", HALF_WAY, series


def settling(phi, at_zero):
    """A walk, and then an autoregression that returns to 0 or stays where the walk ended."""

    def series(generator):
        errors = generator.standard_normal(HORIZON)
        y = errors[: HALF_WAY - 1].cumsum()
        mean = 0 if at_zero else y[-1]
        later = signal.lfilter([1], [1, -phi], errors[HALF_WAY - 1 :], zi=[phi * (y[-1] - mean)])
        return np.append(y, mean + later[0])

    return "stationary", HALF_WAY, series


AR = noise([0.5])
TARGETS = {
    f"{name}, AR {phi}": change(noise([phi]))
    for phi in (0, 0.5, 0.8)
    for name, change in {"shift of 2": shift, "ramp of 0.03": ramp, "random walk": walk}.items()
}
OTHERS = {
    "shift of 1, AR 0": shift(noise(), 1),
    "shift of 10, AR 0.5": shift(AR, 10),
    "shift of 3 at 65, before the start, AR 0": shift(noise(), 3, at=65),
    "shift of 3, AR(2) 0.5, 0.2": shift(noise([0.5, 0.2]), 3),
    "shift of 2, MA 0.5": shift(noise(ma=[0.5])),
    "shift of 2, Student 3": shift(noise(draw=student)),
    "shift of 3 and sd × 2, AR 0.5": shift(noise([0.5], sd=1 + (TIME >= HALF_WAY)), 3),
    "shift of 3, undone at 191, AR 0.5": shift(AR, 3 * (TIME < 191)),
    "Poisson 0.3, then 1.2": (
        "level-shift",
        HALF_WAY,
        lambda generator: generator.poisson(0.3 + 0.9 * (TIME >= HALF_WAY)),
    ),
    "ramp of 0.1 from 181, AR 0.5": ramp(AR, 0.1, at=181),
    "walk from 91, MA −0.5": walk(noise(ma=[-0.5]), at=91),
    "walk with steps of 0.5, AR 0.5": walk(AR, 0.5),
    "walk with steps of 3, AR 0.5": walk(AR, 3),
    "walk added to AR 0.5": added_walk(AR, 1),
    "walk with steps of 0.3 added to AR 0": added_walk(noise(), 0.3),
}
SETTLING = {
    f"AR {phi} about {'0' if at_zero else 'the last value'}": settling(phi, at_zero)
    for at_zero in (False, True)
    for phi in (0, 0.5, 0.8)
}
NO_KIND = {
    "unit-root": {
        "AR 0.5": plus(AR, 0),
        "AR 0.8 with an outlier of 25": plus(noise([0.8]), 25 * (TIME == 50)),
        "AR 0.5, sd × 3 half-way": plus(noise([0.5], sd=1 + 2 * (TIME >= HALF_WAY)), 0),
        "AR 0.5, Student 3": plus(noise([0.5], draw=student), 0),
        "exp of an AR 0.5": lambda generator: np.exp(AR(generator)[0]),
        "Poisson 0.3": lambda generator: generator.poisson(0.3, HORIZON),
    },
    "stationarity": {"a random walk": lambda generator: noise()(generator)[1].cumsum()},
}


def signalled(name, model, count, detect, lengths):
    """For each length, the diagnoses of the series that have signalled by then."""
    generator = np.random.default_rng([SEED, zlib.crc32(name.encode())])
    found = [diagnoses(model(generator), detect, lengths) for _ in range(count)]
    return [[change for change in column if change] for column in zip(*found, strict=True)]


def share(flags):
    flags = list(flags)
    return f"{np.mean(flags):.2f}" if flags else "–"


def table(title, cases, count, detect="unit-root", lengths=(HORIZON,)):
    measures = "signals", "right", "settled, right", "settled, wrong", "covered", "median width"
    shorter = [f"at {n}: signals, right, covered" for n in lengths[1:]]
    heading(f"{title}, {count} series", *measures, *shorter)
    for name, (kind, at, model) in cases.items():
        whole, *parts = signalled(name, model, count, detect, lengths)

        def right(changes, kind=kind):
            return share(
                c.kind == kind and (c.kind != "stationary" or c.doubt < 0.5) for c in changes
            )

        def covered(changes, at=at):
            return share(c.first <= at <= c.last for c in changes)

        row(
            name,
            len(whole),
            right(whole),
            share(c.settled and c.kind == kind for c in whole),
            share(c.settled and c.kind != kind for c in whole),
            covered(whole),
            f"{np.median([c.last - c.first + 1 for c in whole]):.0f}" if whole else "–",
            *(f"{len(part)}, {right(part)}, {covered(part)}" for part in parts),
        )


def targets(count):
    table("change", TARGETS, count, lengths=(HORIZON, 200, 160))


def others(count):
    table("other changes", OTHERS, count // 4)


def stationarity(count):
    table("a walk, and then", SETTLING, count, "stationarity")


def false_alarms(count):
    heading(f"none of the kinds, {count} series", "signals", "settled", "doubt above 0.5")
    for detect, models in NO_KIND.items():
        for name, model in models.items():
            (found,) = signalled(name, model, count, detect, [HORIZON])
            settled, doubted = sum(c.settled for c in found), sum(c.doubt > 0.5 for c in found)
            row(f"{name}, `{detect}`", len(found), settled, doubted)


def nile(_):
    data = nile_data.load_pandas().data
    heading("the Nile, start", "p-value", "signal at α = 0.1", "diagnosis from all 100 years")
    years, flow = data.year.astype(int).tolist(), data.volume.to_numpy()
    for start in 20, 25, 30:
        result = calib.monitor(flow, "unit-root", start=start, alpha=0.1, calibrate=True, seed=SEED)
        # Without a signal the monitor gives no diagnosis, so ask as if the last year had one.
        signal_at = result.signal_at or len(flow)
        change = diagnose_unit_root(flow, start=start, signal_at=signal_at, terms=1)
        year = years[signal_at - 1] if result.signal_at else "none"
        row(start, f"{result.pvalue:.2f}", year, change.describe(years))


def times(_):
    heading("observations", "`unit-root`, ms", "`stationarity`, ms")
    for n in 250, 10_000:
        y = np.random.default_rng(SEED).standard_normal(n) + 2 * (np.arange(n) > n / 2)
        cells = []
        for diagnose in diagnose_unit_root, diagnose_stationarity:
            spent = []
            for _ in range(50_000 // n):
                begun = time.perf_counter()
                diagnose(y, start=n // 4, signal_at=n, terms=1)
                spent.append(time.perf_counter() - begun)
            cells.append(f"{1000 * min(spent):.2g}")
        row(f"{n:,}", *cells)


if __name__ == "__main__":
    parts = {f.__name__: f for f in (targets, others, stationarity, false_alarms, nile, times)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--series", type=int, default=600)
    asked = parser.parse_args()
    for part in asked.parts:
        parts[part](asked.series)
