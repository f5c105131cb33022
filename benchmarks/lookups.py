"""The speed of table lookups, of studies and of monitoring. Run it alone.

python benchmarks/lookups.py
"""

from functools import partial

import numpy as np
import oracles
from arch.unitroot.unitroot import kpss_crit
from timing import cold_ratio, heading, in_turns, row, timed

import calib

GENERATOR = np.random.default_rng(0)
TABLE = {"source": "table"}
"""Or the few designs on a cliff would be simulated."""


def designs(count):
    low, high = [1, 0.05, 0.001], [50, 1, 0.999]
    return dict(
        zip(("zeta", "kappa", "alpha"), GENERATOR.uniform(low, high, (count, 3)).T, strict=True)
    )


def call_all(function, requests):
    for request in requests:
        function(**request)


def microseconds(*workloads):
    """The time of one call, for each function with its requests."""
    seconds = in_turns([partial(call_all, *workload) for workload in workloads], 40)
    return [1e6 * s / len(requests) for s, (_, requests) in zip(seconds, workloads, strict=True)]


def lookups():
    arrays = designs(1000)
    requests = [{name: float(values[i]) for name, values in arrays.items()} for i in range(1000)]
    arch = kpss_crit, [{"stat": 0.4, "trend": "c"}] * 5000
    for process, more in ("u1", TABLE), ("uz", {"a": -7.3, **TABLE}):
        limits = [{"process": process, **more, **r} for r in requests]
        ours, theirs = microseconds((calib.limit, limits), arch)
        row(
            f"one limit of {process}",
            f"{ours:.0f} µs, {ours / theirs:.1f} times arch's `kpss_crit`",
            "10 times" if process == "u1" else "100 µs",
        )
        many = designs(200_000)
        seconds = timed(lambda p=process, r=many | more: calib.limit(p, **r), 3)[1]
        row(f"limits of {process} on arrays", f"{200_000 / seconds:,.0f} a second", "300,000")
    limits = [{"process": "u2", **TABLE, **r} for r in requests[:600]]
    pvalues = [
        {"process": "u2", "statistic": 2, "zeta": r["zeta"], "kappa": r["kappa"]}
        for r in requests[:200]
    ]
    limit, ours = microseconds((calib.limit, limits), (calib.pvalue, pvalues))
    row("one p-value of u2", f"{ours:.0f} µs, {ours / limit:.1f} times a limit", "4 times")
    ours, theirs = cold_ratio("limit u1 --zeta 5 --kappa 0.3", "numpy, h5py, click")
    row(
        "the cold command, against `import numpy, h5py, click`",
        f"{ours:.2f} s, {ours / theirs:.1f}×",
        "2×",
    )


def numpy_study(detect, limit):
    """The definition at each n, on all series at once, with the partial sums formed only once."""
    y = GENERATOR.standard_normal((250, 50_000))
    y = y.cumsum(axis=0) if detect == "stationarity" else y
    squares = y.cumsum(axis=0) ** 2
    past = []
    for n in range(75, 251):
        above = 0.75 * np.maximum(1 - (np.arange(n)[::-1] / 50) ** 2, 0) / 50 @ squares[:n]
        m = 1 if detect == "stationarity" else oracles.lag("m4", n)
        g = [np.einsum("ij,ij->j", y[j:n], y[: n - j]) for j in range(m)]
        below = 2 * sum((1 - j / m) * g[j] for j in range(m)) - g[0]
        past.append(
            above < limit * n * below if detect == "stationarity" else above > limit * below
        )
    return np.any(past, axis=0).mean()


def studies():
    for detect, limit in ("stationarity", 0.002), ("unit-root", 2.4):
        rule = {"horizon": 250, "bandwidth": 50, "start": 75, "limit": limit, "paths": 50_000}
        first = timed(lambda d=detect, r=rule: calib.study(d, **r))[1]
        found, ours = timed(lambda d=detect, r=rule: calib.study(d, **r), 3)
        rate, theirs = timed(lambda d=detect, c=limit: numpy_study(d, c))
        assert abs(rate - found.signal_probability) < 6 * found.signal_probability_stderr
        measured = f"{ours:.2f} s, {theirs / ours:.0f}× NumPy's speed; {first:.1f} s on first use"
        row(f"a study of 50,000 series of 250, {detect}", measured, "10×")


def monitoring():
    y = GENERATOR.standard_normal(10**6).cumsum()
    for detect in "stationarity", "unit-root":
        short, long = (
            timed(lambda d=detect, n=n: calib.monitor(y[:n], d), 3)[1] for n in (10**5, 10**6)
        )
        row(
            f"monitoring 10⁶ observations, {detect}",
            f"{long:.2f} s, {long / short:.1f}× the time of 10⁵",
            "15×",
        )


if __name__ == "__main__":
    heading("workload", "measured", "target")
    lookups()
    monitoring()
    studies()
