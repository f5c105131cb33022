"""Reading takes time in proportion to the rows in every layout, and a plain file is no slower.

It also times many series at once against one after another, and measures the memory that large
files take.

python benchmarks/reading.py [FOLDER]    # FOLDER: a checkout of the release to compare with
"""

import gzip
import io
import runpy
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from earlier import PROJECT, printed
from timing import heading, row

from calib.reading.many import many_from_python
from calib.reading.reader import Reader
from calib.reading.series import cleaned, from_python

LAYOUTS = runpy.run_path(str(PROJECT / "tests" / "reading" / "layouts.py"))["LAYOUTS"]
MOST_GROWTH = 15
ROWS = {"yearly": 720}
"""The smaller size, where ten times the usual one would pass the year 9999."""
USUAL_ROWS, PLAIN_ROWS = 2400, 200_000
TIME_READING = """
import sys, time
from calib.reading.reader import Reader
start = time.process_time()
Reader().read(sys.argv[1])
print(time.process_time() - start)
"""
MEASURE_READING = """
import sys
from calib.reading.reader import Reader
Reader().read_many(sys.argv[1])
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""
LARGE_BYTES, MOST_MEGABYTES = 29_000_000, 1000


def walk(rows):
    return np.round(np.random.default_rng(0).standard_normal(rows).cumsum(), 2)


def daily(rows):
    return pd.DataFrame({"date": pd.date_range("1950", periods=rows, unit="s"), "y": walk(rows)})


def saved(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def zipped(stream, text):
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("y.csv", text)


FORMATS = {
    ".gz": lambda table: gzip.compress(table.to_csv(index=False).encode()),
    ".zip": lambda table: saved(lambda stream: zipped(stream, table.to_csv(index=False))),
    ".xlsx": lambda table: saved(lambda stream: table.to_excel(stream, index=False)),
    "Parquet": lambda table: saved(table.to_parquet),
    "Stata": lambda table: saved(lambda stream: table.to_stata(stream, write_index=False)),
}


def seconds(path, content, rows, options):
    """The least CPU time of three readings, each of which must give the right values."""
    path.write_bytes(content)
    times = []
    for _ in range(3):
        start = time.process_time()
        series = Reader(**options).read(str(path))
        times.append(time.process_time() - start)
        assert np.array_equal(series.values, walk(rows))
    return min(times)


def growth(path, name, write, rows, options):
    small, large = (seconds(path, write(n), n, options) for n in (rows, 10 * rows))
    row(name, f"{rows:,}", f"{1000 * small:.1f}", f"{1000 * large:.1f}", f"{large / small:.1f}")
    return large / small


def scaling(path):
    heading("layout", "observations", "ms", "ms for ten times as many", "ratio")
    ratios = []
    for name, layout in LAYOUTS.items():

        def write(rows, layout=layout):
            return layout.text(walk(rows)).encode()

        rows = ROWS.get(layout.frequency, USUAL_ROWS)
        ratios.append(growth(path, name, write, rows, layout.options))
    for name, pack in FORMATS.items():
        ratios.append(growth(path, name, lambda n, pack=pack: pack(daily(n)), USUAL_ROWS, {}))
    print(f"\nThe largest ratio is {max(ratios):.1f}; at most {MOST_GROWTH} is allowed.")
    return max(ratios) <= MOST_GROWTH


def timed(read):
    start = time.process_time()
    return read(), time.process_time() - start


def many(path):
    heading("series of 250", "count", "s", "times as fast as one after another")
    values = np.round(np.random.default_rng(0).standard_normal((20_000, 250)), 3)
    frame = pd.DataFrame(values.T, pd.date_range("2000", periods=250, freq="MS", name="date"))
    frame = frame.add_prefix("y")
    some = frame.iloc[:, :2000]
    long = some.reset_index().melt("date")
    some.to_csv(path)
    long.to_csv(path.with_name("long"), index=False)

    def alone():
        return cleaned(from_python(frame["y0"]))

    cases = {
        "array": (lambda: many_from_python(values), lambda: cleaned(from_python(values[0]))),
        "wide frame": (lambda: many_from_python(frame), alone),
        "long frame": (
            lambda: many_from_python(long),
            lambda: cleaned(from_python(long[long.variable == "y0"].set_index("date").value)),
        ),
        "wide CSV": (
            lambda: Reader().read_many(str(path)),
            lambda: Reader(column="y0").read(str(path)),
        ),
        "long CSV": (
            lambda: Reader().read_many(str(path.with_name("long"))),
            lambda: Reader(where=("variable=y0",)).read(str(path.with_name("long"))),
        ),
    }
    for name, (together, one) in cases.items():
        members, taken = timed(together)
        assert np.array_equal([member.series.values for member in members], values[: len(members)])
        loop = len(members) * min(timed(one)[1] for _ in range(3))
        row(name, f"{len(members):,}", f"{taken:.1f}", f"{loop / taken:.1f}")


def memory(path):
    """The peak of a whole process, which Linux tells in kB."""
    heading(f"a CSV of {LARGE_BYTES // 10**6} MB", "lines", "MB of memory")
    noise = np.round(np.random.default_rng(0).standard_normal(6_000_000), 2)
    months = pd.period_range("1950", periods=600, freq="M")
    panel = pd.DataFrame(noise.reshape(600, -1), months).add_prefix("y").rename_axis("date")
    files = {
        "values alone": pd.Series(noise, name="y").to_csv(index=False),
        "a counter and values": pd.Series(noise[:2_500_000], name="y").to_csv(),
        "ISO dates and values": daily(1_200_000).to_csv(index=False),
        "10,000 columns": panel.to_csv(),
        "time across the columns": panel.T.to_csv(),
        "a long table": panel.iloc[:, :2600].unstack().rename_axis(["series", "date"]).to_csv(),
    }
    peaks = []
    for name, text in files.items():
        path.write_text(text := text[: text.rindex("\n", 0, LARGE_BYTES) + 1])
        peaks.append(printed(PROJECT, MEASURE_READING, path) / 1000)
        row(name, f"{len(text.splitlines()):,}", f"{peaks[-1]:.0f}")
    return max(peaks) <= MOST_MEGABYTES


def against(release, path):
    heading(f"{PLAIN_ROWS:,} rows", "release, s", "now, s", "ratio")
    table = daily(PLAIN_ROWS)
    files = {
        "values alone": table[["y"]].to_csv(index=False),
        "a counter and values": table[["y"]].to_csv(),
        "ISO dates and values": table.to_csv(index=False),
    }
    ratios = []
    for name, text in files.items():
        path.write_text(text)
        rounds = [[printed(p, TIME_READING, path) for p in (release, PROJECT)] for _ in range(5)]
        before, now = np.min(rounds, axis=0)
        row(name, f"{before:.2f}", f"{now:.2f}", f"{now / before:.2f}")
        ratios.append(now / before)
    return max(ratios) <= 1


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "data"
        holds = [scaling(file), *(against(Path(name).resolve(), file) for name in sys.argv[1:])]
        many(file)
        holds.append(memory(file))
    sys.exit(not all(holds))
