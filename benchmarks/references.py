"""The reference files as requests and expected values."""

import csv
import math
from pathlib import Path

DESIGN_KEYS = ("process", "kernel", "zeta", "kappa", "detrend", "a", "theta", "tail", "horizon")


def _parsed(text):
    try:
        return float(text)
    except ValueError:
        return text


def _mackinnon():
    """His surfaces count the rows of the regression. Their own errors are left out."""
    from statsmodels.tsa.adfvalues import mackinnoncrit

    for horizon in 25, 50, 250, 1000:
        for detrend, terms in ("none", "n"), ("mean", "c"), ("linear", "ct"):
            design = {"process": "df", "horizon": horizon, "detrend": detrend, "stderr": 0}
            values = mackinnoncrit(1, terms, horizon - 1)
            for alpha, value in zip((0.01, 0.05, 0.1), values, strict=True):
                yield {**design, "alpha": alpha, "value": value}


def rows(name):
    """A file's rows, with numbers parsed and empty cells left out."""
    if name == "mackinnon":
        return list(_mackinnon())
    with (Path(__file__).parent / "reference" / f"{name}.csv").open() as stream:
        return [{k: _parsed(v) for k, v in row.items() if v} for row in csv.DictReader(stream)]


def design_of(row):
    return {k: int(row[k]) if k == "horizon" else row[k] for k in DESIGN_KEYS if k in row}


def limits(*names):
    """Each design of these files, with its rows."""
    groups = {}
    for row in (row for name in names for row in rows(name)):
        groups.setdefault(tuple(design_of(row).items()), []).append(row)
    return [(dict(key), group) for key, group in groups.items()]


def label(design):
    return " ".join(v if isinstance(v, str) else f"{v:g}" for v in design.values())


def allowance(stderr, row):
    """Four combined standard errors, plus 0.1% for the grid of a limit process."""
    bias = 0 if "horizon" in row else 0.001 * row["value"]
    return 4 * math.hypot(stderr, row["stderr"]) + bias
