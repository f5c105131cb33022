"""The reference files as requests and expected values."""

import csv
import math
from pathlib import Path

DESIGN_KEYS = ("process", "kernel", "zeta", "kappa", "detrend", "a", "theta", "tail")


def _parsed(text):
    try:
        return float(text)
    except ValueError:
        return text


def rows(name):
    """A file's rows, with numbers parsed and empty cells left out."""
    with (Path(__file__).parent / "reference" / f"{name}.csv").open() as stream:
        return [{k: _parsed(v) for k, v in row.items() if v} for row in csv.DictReader(stream)]


def design_of(row):
    return {key: row[key] for key in DESIGN_KEYS if key in row}


def limits(*names):
    """Each design of these files, with its rows."""
    groups = {}
    for row in (row for name in names for row in rows(name)):
        groups.setdefault(tuple(design_of(row).items()), []).append(row)
    return [(dict(key), group) for key, group in groups.items()]


def label(design):
    return " ".join(f"{v:g}" if isinstance(v, float) else v for v in design.values())


def allowance(stderr, row):
    """Four combined standard errors plus 0.1%."""
    return 4 * math.hypot(stderr, row["stderr"]) + 0.001 * row["value"]
