"""A screen's false signals and power, its speed, and how both time and memory grow.

python benchmarks/screen.py speed sizes           two minutes; run them alone
python benchmarks/screen.py errors                two minutes
python benchmarks/screen.py rates --panels 400    about half an hour on two cores
"""

import argparse

import numpy as np
from earlier import PROJECT, printed
from models import arma, sample, student, walk_after, with_factor, with_outliers
from statsmodels.stats.multitest import multipletests
from timing import heading, row

import calib

HORIZON = 250


def opposed(generator, shape):
    """Half of the series load on a strong factor with the other sign."""
    return with_factor(0.8)(generator, shape) * (-1) ** np.arange(shape[0])[:, None]


def heavy(generator, shape):
    return student(generator, shape[1]) + student(generator, shape)


PANELS = {
    "a common factor, correlation 0.5": (0.5, with_factor(0.5)),
    "independent": (0.5, with_factor(0)),
    "correlation ±0.8": (0.5, opposed),
    "AR 0.8, correlation 0.5": (0.8, with_factor(0.5)),
    "Student 3, a common outlier, ragged": (0.5, heavy),
}
"""The AR coefficient, and the errors. The targets are for the first."""


def outcomes(name, adjust, count, changed, panels):
    """For each panel, the numbers of true and of false signals."""
    model, found = walk_after(*PANELS[name], changed=changed), []
    is_rough = "ragged" in name
    model = with_outliers(model, 0.16, 10) if is_rough else model
    for number in range(panels):
        y = sample(f"{name} {adjust} {number}", model, HORIZON, count)
        data = [one[: HORIZON - 10 * (n % 5) * is_rough] for n, one in enumerate(y)]
        rows = calib.screen(data, "unit-root", adjust=adjust, seed=number).series
        signals = np.array([one.signal for one in rows])
        found.append((signals[:changed].sum(), signals[changed:].sum()))
    return np.transpose(found)


def mean(values):
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.3f}"


def rates(asked):
    """A panel with changes costs more and tells more, so there are a quarter as many."""
    heading(
        "panel",
        f"any false signal among 40, `fwer`, {asked.panels} panels",
        f"false discoveries among 80 of which 16 change, `fdr`, {asked.panels // 4} panels",
        "power",
    )
    row("target", "at most 0.075", "at most 0.06", "0.85")
    for name in (name for name in PANELS if asked.only in name):
        _, any_false = outcomes(name, "fwer", 40, 0, asked.panels)
        true, false = outcomes(name, "fdr", 80, 16, asked.panels // 4)
        row(name, mean(any_false > 0), mean(false / np.maximum(true + false, 1)), mean(true / 16))


def errors(_, count=100, seeds=10, paths=2**15):
    """What a screen says of its simulation's error, against `monitor` with many more paths.

    The series shift half-way by amounts that spread their p-values around the level.
    """
    shifts = np.linspace(0.5, 2.5, count)[:, None] * (np.arange(HORIZON) >= HORIZON / 2)
    y = sample("errors", arma([0.5]), HORIZON, count) + shifts
    best = [calib.monitor(v, "unit-root", calibrate=True, paths=paths) for v in y]
    truth = np.array([0 if one.bound == "<" else one.pvalue for one in best])
    names = "bounds", "of which too low", "borderline", "wrong verdicts", "of which not borderline"
    heading(f"`adjust`, {count} series, {seeds} seeds", *names)
    for adjust, method in ("none", None), ("fdr", "fdr_bh"), ("fwer", "holm"):
        signals = multipletests(truth, method=method)[0] if method else truth <= 0.05
        counts = np.zeros(len(names), int)
        for seed in range(seeds):
            found = calib.screen(y, "unit-root", adjust=adjust, seed=seed).to_frame()
            bound, wrong = found.bound == "<", found.signal != signals
            flags = bound, bound & (found.pvalue < truth), found.borderline
            counts += [flag.sum() for flag in (*flags, wrong, wrong & ~found.borderline)]
        row(adjust, *counts)


TIMED = """
import calib, models, resource, sys, time
count, changed, panels, is_loop = map(int, sys.argv[1:])
model = models.walk_after(0.5, models.with_factor(0.5), changed)

def run(y):
    if not is_loop:
        return sum(one.paths for one in calib.screen(y, "unit-root").series)
    return sum(calib.monitor(one, "unit-root", calibrate=True).paths for one in y)

def timed(y):
    start = time.perf_counter(), time.process_time()
    paths = run(y)
    return [time.perf_counter() - start[0], time.process_time() - start[1], paths]

def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

panels = [models.sample(f"timed {number}", model, 250, count) for number in range(panels)]
run(panels[0][:8])
warm = peak()
print([[*timed(y), peak() - warm] for y in panels])
"""


def speed(_):
    """What a screen costs depends on how its factor falls, so this is the mean of nine panels."""
    names = "a loop of `monitor`", "`screen`", "ratio", "in processor time", "paths a series"
    heading("200 series, warm", *names)
    for changed in 0, 10, 40:
        (loop,) = printed(PROJECT, TIMED, 200, changed, 1, 1)
        screen = np.mean(printed(PROJECT, TIMED, 200, changed, 9, 0), axis=0)
        ratios = (f"{loop[clock] / screen[clock]:.1f}×" for clock in (0, 1))
        seconds = f"{loop[0]:.2f} s", f"{screen[0]:.2f} s"
        row(f"{changed} change", *seconds, *ratios, f"{screen[2] / 200:,.0f}")


def sizes(_):
    names = (
        "elapsed",
        "processor time a series",
        "paths a series",
        "peak memory, above a warm start",
    )
    heading("series, of which 5% change", *names)
    for count in 200, 2000, 20_000:
        ((elapsed, used, paths, peak),) = printed(PROJECT, TIMED, count, count // 20, 1, 0)
        each = f"{1000 * used / count:.1f} ms", f"{paths / count:,.0f}"
        row(f"{count:,}", f"{elapsed:.1f} s", *each, f"{peak:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, errors, speed, sizes)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--panels", type=int, default=400)
    parser.add_argument("--only", default="", help="run the panels whose name contains this")
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options)
