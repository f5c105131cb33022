"""A statistic applied to a series, in Python and from a file."""

import numpy as np
import pandas as pd
import pytest
from arch.unitroot import ADF
from scipy import stats

import calib

WALK = np.random.default_rng(3).standard_normal(100).cumsum()
MINE = """
import calib
import jax.numpy as jnp

print("loading")
largest = calib.Statistic(jnp.abs, null="noise", tail="upper")
plain = abs
"""


@pytest.fixture
def files(cli, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    years = pd.Index(range(1901, 2001), name="year")
    pd.DataFrame({"y": WALK / 3}, years).to_csv(tmp_path / "y.csv")
    return cli


def test_df_is_archs_statistic_with_mackinnons_pvalue():
    found = calib.test(WALK, "df", detrend="linear", paths=2**15)
    right, wrong = (ADF(WALK, lags=0, trend=trend) for trend in ("ct", "c"))
    assert found.statistic == pytest.approx(right.stat, rel=1e-9)
    # His surface is asymptotic, and about 0.01 from the law at this horizon.
    tolerance = 0.01 + 4 * found.pvalue_stderr
    assert abs(found.pvalue - right.pvalue) < tolerance
    assert abs(found.pvalue - wrong.pvalue) > tolerance
    assert found.trajectory is None and found.to_frame()["statistic"].count() == 1


def test_a_file_and_a_statistic_of_ones_own_give_the_exact_pvalue(files):
    (found,) = files.json("test y.csv mine.py:largest --paths 32768")
    at = np.abs(WALK).argmax()
    assert found["statistic"] == pytest.approx(abs(WALK[at]) / 3)
    assert (found["extreme_at"], found["extreme_label"]) == (at + 1, str(1901 + at))
    two_sided, one_sided = (1 - (1 - k * stats.norm.sf(found["statistic"])) ** 100 for k in (2, 1))
    assert abs(found["pvalue"] - two_sided) < 4 * found["pvalue_stderr"]
    assert abs(found["pvalue"] - one_sided) > 4 * found["pvalue_stderr"]
    assert (found["process"], found["horizon"]) == ("abs", 100)


def test_a_pipe_is_read_to_its_end_and_a_negative_statistic_is_no_option(files, tmp_path):
    options = "--detrend linear --paths 32768"
    (piped,) = files.json(f"test - df {options}", input=(tmp_path / "y.csv").read_text())
    (asked,) = files.json(f"pvalue df {piped['statistic']} --horizon 100 {options}")
    assert piped["statistic"] == asked["statistic"] < 0 and piped["pvalue"] == asked["value"]


def test_an_edit_of_the_file_takes_effect(files, tmp_path):
    line = "limit mine.py:largest --horizon 100 --paths 32768"
    (before,) = files.json(line)
    (tmp_path / "mine.py").write_text(MINE.replace("jnp.abs", "lambda y: 2 * jnp.abs(y)"))
    assert files.json(line)[0]["value"] == pytest.approx(2 * before["value"], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "process", "message"),
    [
        (MINE, "mine.py", "needs a NAME. Give mine.py:largest"),
        (MINE, "mine.py:least", "does not define 'least'. Give mine.py:largest"),
        (MINE, "mine.py:plain", "is not a calib.Statistic"),
        (MINE, "yours.py:largest", "Cannot read yours.py"),
        ("x = 1\n", "mine.py:largest", "Define it as in"),
        ("x = 1\n1 / 0\n", "mine.py:x", "failed at line 2 with ZeroDivisionError"),
        ("def f(:\n", "mine.py:f", "SyntaxError"),
        ("raise SystemExit(0)\n", "mine.py:f", "SystemExit"),
        (MINE, "u2", "use monitor"),
        (MINE, "gsadff", "gsadf"),
    ],
)
def test_a_statistic_that_cannot_be_had_is_refused(files, tmp_path, text, process, message):
    (tmp_path / "mine.py").write_text(text)
    done = files(f"test y.csv {process}")
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr


@pytest.mark.parametrize("process", ["df", "kim", "sadf", "gsadf"])
@pytest.mark.parametrize("y", [[1.0, 2.0], np.full(50, 3.0), np.insert(WALK, 9, np.nan)])
def test_a_series_that_has_no_statistic_is_refused(process, y):
    with pytest.raises(calib.CalibError, match=r"constant|missing|observations"):
        calib.test(y, process, detrend="mean")
