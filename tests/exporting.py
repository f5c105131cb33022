"""What the tests of exports share: a table by horizon, and exported files to call."""

import json
import math
import re
import runpy
import subprocess

import numpy as np
from scipy import stats

import calib
from calib.tables.building.recipe import read_recipe
from calib.tables.format import encode

CODE = """
import calib

def peak(y, *, trim=0.1, p=2, function="TRUE", signed=False, λ=1):
    return y[int(trim * len(y)) :].max() * p * λ

def heads(y):
    return 1.0 * (y > 0).sum()

peak = calib.Statistic(peak, null="noise", tail="upper")
heads = calib.Statistic(heads, null="noise", tail="upper")
"""
RECIPE = """
# A "quoted" comment, with \\ and '''.

[[grid]]
process = "peak"
alpha = [0.01, 0.05, 0.1]
variables = [1, 2]
trim = [0.1, 0.2]
function = ["TRUE", "if_-x"]
horizon = [20, 50]

[[grid]]
process = "heads"
alpha = [0.01, 0.05, 0.1]
horizon = [10, 20]

[[grid]]
process = "df"
detrend = ["none", "mean"]
horizon = [20, 40, 80, 200, inf]
alpha = [0.01, 0.05, 0.1, 0.99]

[[grid]]
process = "sadf"
alpha = [0.01, 0.05, 0.1]
horizon = [30, 40, 60, 100]

[[grid]]
process = "sadf"
alpha = [0.01, 0.05, 0.1]
window = 0.5
horizon = [30, 40, 60, 100]

[[grid]]
process = "u2"
alpha = [0.01, 0.05, 0.1]
finite = true
zeta = 5
kappa = 0.3
horizon = [50, 100, 200, inf]
"""


def _made_up(layout, random):
    """Noisy limits that differ from law to law, and bend with the horizon. Nothing is simulated."""
    shape, sign = layout.simulated_shape, 1 if layout.tail == "upper" else -1
    n = np.array(layout.horizons)[:, None]
    centre = random.uniform(1, 2, (*shape[:-2], 1, 1)) * (sign == 1) + 3 / n - n**-0.5
    value = centre + sign * stats.norm.isf(layout.levels) + random.normal(0, 0.003, shape)
    has_ties, of_law = layout.process == "heads", np.ones(shape[:-1], int)
    arrays = {"value": np.rint(3 * value) if has_ties else value, "stderr": np.full(shape, 0.003)}
    arrays |= {"median": centre[..., 0], "spread": 1.0 * of_law, "paths": 10**6 * of_law}
    return layout.with_plain_nodes(arrays | {"ties": has_ties * of_law, "doubts": 0 * of_law})


def table_by_horizon(folder):
    """The path of the `RECIPE`'s table, beside which is own.py; and the statistics of that."""
    (folder / "own.py").write_text(CODE, "utf-8")
    (folder / "recipe.toml").write_text(RECIPE)
    own = {k: v for k, v in runpy.run_path(folder / "own.py").items() if k in ("peak", "heads")}
    random = np.random.default_rng(0)
    grids = read_recipe(folder / "recipe.toml", [*own.values()]).grids
    groups = [(grid.layout, _made_up(grid.layout, random)) for grid in grids]
    (folder / "table.h5").write_bytes(encode(groups, RECIPE, 0, {"calib": calib.__version__}))
    return folder / "table.h5", own


def _in_r(value):
    if isinstance(value, list):
        return f"c({', '.join(map(_in_r, value))})"
    if isinstance(value, bool):
        return str(value).upper()
    return "Inf" if value == math.inf else json.dumps(value)


class Exported:
    """A slice as a Python file, which remembers each call so that R can be asked the same."""

    def __init__(self, cli, *words):
        self._cli, self._words, self._calls = cli, words, []
        path = self._written("exported.py")
        self.text, self._module = path.read_text("ascii"), runpy.run_path(path)
        self.BeyondTheLevels = self._module["BeyondTheLevels"]
        line = re.search("Largest error against calib: (.*)", self.text)[1]
        self.errors = [float(x) / 100 for x in re.findall(r"([\d.]+)%", line)]
        """Those that it states: of a limit, and of a p-value if it has any."""

    def _written(self, name):
        done = self._cli(["table", "export", *self._words, "-o", name, "--force"])
        assert done.returncode == 0, done.stderr
        return self._cli.folder / name

    def _call(self, name, arguments, keywords):
        words = [*map(_in_r, arguments), *(f"`{k}` = {_in_r(v)}" for k, v in keywords.items())]
        call = f"{name}({', '.join(words)})"
        try:
            found = self._module[name](*arguments, **keywords)
        except ValueError as error:
            self._calls.append((call, error))
            raise
        self._calls.append((call, found))
        return found

    def limit(self, *arguments, **keywords):
        return self._call("limit", arguments, keywords)

    def pvalue(self, *arguments, **keywords):
        return self._call("pvalue", arguments, keywords)

    def check_r_agrees(self):
        """It gives the same numbers, and the same refusals, without a warning or a package."""
        self._written("exported.R")
        script = [
            'invisible(Sys.setlocale("LC_CTYPE", "C.UTF-8")); options(warn = 2)',
            'source("exported.R")',
            'stopifnot(identical(sort(ls()), c("calib_table", "limit", "pvalue")))',
            'why <- function(e) c("!", class(e)[1], sub("\\n.*", "", conditionMessage(e)))',
            'show <- function(x) cat(tryCatch(sprintf("%.17g", x), error = why), "\\n")',
            *(f"show({call})" for call, _ in self._calls),
        ]
        (self._cli.folder / "script.R").write_text("\n".join(script), "utf-8")
        command = ["Rscript", "--vanilla", "--default-packages=base", "script.R"]
        done = subprocess.run(command, cwd=self._cli.folder, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        for (call, own), line in zip(self._calls, done.stdout.splitlines(), strict=True):
            if isinstance(own, ValueError):
                kind = "BeyondTheLevels" if isinstance(own, self.BeyondTheLevels) else "simpleError"
                assert line.split()[:5] == ["!", kind, *str(own).split()[:3]], (call, line)
            else:
                assert not line.startswith("!"), (call, line)
                np.testing.assert_allclose(np.array(line.split(), float), own, 1e-8, err_msg=call)
