"""Every reference value beside a fresh simulation at rtol 0.002.

    python benchmarks/agreement.py [exact] [simulated] [others] [mackinnon] [run_lengths]

A limit is met within 4 combined standard errors, plus 0.1% for a limit process; a run length within
4 plus 0.001. `mackinnon` holds `df` against the response surfaces of MacKinnon (2010), as
statsmodels has them. The exit status is 1 if any row is missed.
"""

import math
import sys

import references
from timing import heading, row

import calib

PARTS = "exact", "simulated", "others", "mackinnon", "run_lengths"


def limits(name):
    heading("design", "α", "reference", "calib", "difference", "in standard errors", "")
    for design, group in references.limits(name):
        found = calib.limit(
            **design, alpha=[r["alpha"] for r in group], rtol=0.002, source="simulate"
        )
        for ours, theirs in zip(found.split(), group, strict=True):
            gap = ours.value - theirs["value"]
            verdict = "met" if abs(gap) <= references.allowance(ours.stderr, theirs) else "MISSED"
            z = gap / math.hypot(ours.stderr, theirs["stderr"])
            figures = f"{theirs['value']:.6g}", f"{ours.value:.6g}", f"{gap / theirs['value']:+.2%}"
            row(references.label(design), ours.alpha, *figures, f"{z:+.1f}", verdict)
            yield verdict


def run_lengths():
    heading("design", "limit", "figure", "reference", "calib", "")
    for theirs in references.rows("run_lengths"):
        design = references.design_of(theirs)
        ours = calib.run_length(**design, limit=theirs["limit"], paths=round(theirs["paths"]))
        for name in "signal_probability", "arl", "conditional_arl", "median":
            value, error = getattr(ours, name), 2**0.5 * getattr(ours, f"{name}_stderr")
            verdict = "met" if abs(value - theirs[name]) <= 4 * error + 0.001 else "MISSED"
            row(
                references.label(design),
                theirs["limit"],
                name,
                theirs[name],
                f"{value:.4f}",
                verdict,
            )
            yield verdict


if __name__ == "__main__":
    verdicts = []
    for part in sys.argv[1:] or PARTS:
        verdicts += run_lengths() if part == "run_lengths" else limits(part)
    print(f"\n{verdicts.count('met')} of {len(verdicts)} met.")
    sys.exit("MISSED" in verdicts)
