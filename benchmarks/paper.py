"""The four tables of Steland (arXiv 1001.1831), recomputed beside the printed values.

    python benchmarks/paper.py

The paper prints no limits, so these are calib's asymptotic 5% limits, with monitoring from k = 75.
Tables 1 and 2 print run lengths less k; Tables 3 and 4 print delays. Tables 2 and 4 are computed
twice: with Ũ_n as it is defined, and with (n/N)·Ũ_n, from which their figures follow.
"""

from dataclasses import dataclass

import jax
import numpy as np
import references
from timing import heading, row

import calib
from calib.arguments.settings import Settings
from calib.engine import jobs
from calib.engine.estimates import runlengths
from calib.engine.finite.watchers import FirstSignal
from calib.engine.plan import make_plan
from calib.nulls.autoregression import SeriesModel, switching
from calib.steland.finite.simulation import RuleSimulation
from calib.steland.laws.finite import RuleLaw
from calib.steland.laws.requests import rule_of

HORIZON, START, SERIES = 250, 75, 50_000
MODEL = ("phi", "beta", "phi_after", "theta")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ShrunkSignal(FirstSignal):
    """The first signal of (n/N) times the statistic."""

    def add(self, times, n, values):
        return super().add(times, n, values * n.astype(values.dtype) / HORIZON)


class ShrunkSimulation(RuleSimulation):
    def signal(self, limit):
        return ShrunkSignal(**vars(super().signal(limit)))


def shrunk(found, printed):
    """The figures of a study, again with the factor n/N."""
    phi = switching(HORIZON, printed.get("theta"), printed["phi"], printed.get("phi_after", 0))
    model, law = SeriesModel(phi, np.ones(HORIZON), printed["beta"]), RuleLaw(rule_of(found.design))
    simulation = ShrunkSimulation(make_plan(jobs.single(law), Settings(paths=SERIES)), law, model)
    figures = runlengths.simulated(simulation, found.limit, printed.get("theta"), []).figures
    return {name: figure.value for name, figure in figures.items()}


def as_printed(figures):
    if figures.get("delay") is None:
        return (
            figures["signal_probability"],
            figures["conditional_arl"] - START,
            figures["arl"] - START,
        )
    return figures["signal_probability"], figures["conditional_delay"], figures["delay"]


def variants(printed):
    """Each way of computing a row, by name."""
    request = {key: printed[key] for key in ("bandwidth", "lags", *MODEL) if key in printed}
    request |= {"detect": printed["detect"], "horizon": HORIZON, "start": START, "paths": SERIES}
    found = calib.study(**request)
    ways = {"as defined": vars(found)}
    if printed["table"] == 1:
        ways["limit 0.0018"] = vars(calib.study(**request, limit=0.0018))
    if printed["detect"] == "unit-root":
        ways["times n/N"] = shrunk(found, printed)
    return {name: as_printed(figures) for name, figures in ways.items()}


def text(rate, conditional, unconditional):
    return f"{rate:.3f} ({conditional:.1f}) [{unconditional:.1f}]".replace("nan", "–")


def main():
    gaps = {}
    for table in 1, 2, 3, 4:
        print(f"\nTable {table}: rate (conditional) [unconditional]")
        for index, printed in enumerate(
            r for r in references.rows("paper_tables") if r["table"] == table
        ):
            ways = variants(printed)
            if not index:
                heading("series", "printed", *ways)
            theirs = [printed.get(key, np.nan) for key in ("rate", "conditional", "unconditional")]
            names = [key for key in ("bandwidth", *MODEL, "lags") if key in printed]
            series = " ".join(f"{key}={printed[key]}".removesuffix(".0") for key in names)
            row(series, text(*theirs), *(text(*ours) for ours in ways.values()))
            for name, ours in ways.items():
                gaps.setdefault((table, name), []).append(np.subtract(ours, theirs))
    print("\ncalib less the paper, over all rows")
    heading("table", "computed", "rate", "conditional", "unconditional")
    for (table, name), gap in gaps.items():
        spans = zip(np.nanmin(gap, axis=0), np.nanmax(gap, axis=0), (3, 1, 1), strict=True)
        row(table, name, *(f"{low:+.{d}f} to {high:+.{d}f}" for low, high, d in spans))


if __name__ == "__main__":
    main()
