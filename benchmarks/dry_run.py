"""What `calib table build --dry-run` forecasts, against the build itself. Run it alone.

    python benchmarks/dry_run.py [RECIPE ...]

Without arguments it tries six small recipes. No compiled program is kept between commands.
"""

import argparse
import json
import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from timing import CALIB, heading, row, timed

AXES = {"zeta": [2, 3, 5, 10, 20], "kappa": [0.1, 0.3, 0.5, 0.9], "alpha": [0.01, 0.05, 0.1]}
MANY_STARTS = [k / 100 for k in range(5, 101)]
GRIDS = {
    "small": {"process": "u2", "paths": 50_000},
    "to an rtol": {"process": "u1", "rtol": 0.006},
    "many windows": {"process": "u1", "kappa": MANY_STARTS, "paths": 2_000_000},
    "far tails": {
        "process": "u2",
        "detrend": ["mean", "linear"],
        "alpha": [0.0002, 0.05, 0.999],
        "rtol": 0.01,
        "rtol_alpha": 0.05,
    },
    "many programs": {"process": "uz", "a": [-20, -7, 0, 3], "paths": 30_000},
    "uneven units": {"process": "u10", "theta": [0.2, 0.5, 0.8], "rtol": 0.02},
}


def command(*arguments):
    environment = {**os.environ, "CALIB_CACHE": "off"}
    words = [*CALIB, "table", "build", *map(str, arguments), "--json"]
    return json.loads(
        subprocess.run(words, env=environment, check=True, capture_output=True).stdout
    )


def written(folder):
    for name, grid in GRIDS.items():
        lines = (f"{key} = {json.dumps(value)}" for key, value in (AXES | grid).items())
        path = folder / f"{name}.toml"
        path.write_text("\n".join(["[[grid]]", *lines]))
        yield path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipes", nargs="*", type=Path)
    recipes = parser.parse_args().recipes
    heading("recipe", "forecast", "build", "ratio of times", "ratio of sizes")
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch, "t.h5")
        for recipe in recipes or written(Path(scratch)):
            plan = command(recipe, "--dry-run")
            _, seconds = timed(partial(command, recipe, "-o", table, "--force"))
            ratios = plan["seconds"] / seconds, plan["bytes"] / table.stat().st_size
            times = f"{plan['seconds']:.1f} s", f"{seconds:.1f} s"
            row(recipe.stem, *times, *(f"{ratio:.2f}" for ratio in ratios))


if __name__ == "__main__":
    main()
