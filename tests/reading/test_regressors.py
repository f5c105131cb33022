"""Regressors stay beside their observations, from a file, a pipe or Python."""

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from calib import CalibError
from calib.commands import reader_options
from calib.reading.reader import Reader
from calib.reading.series import cleaned, from_python

MONTHS = pd.date_range("2001-01-01", periods=30, freq="MS", name="date")
Y = pd.Series(np.round(np.random.default_rng(6).standard_normal(30).cumsum(), 2), MONTHS, name="y")
X = pd.DataFrame({"a": Y + 100, "b": Y - 100})
FRAME = pd.concat([Y, X], axis=1)


def is_aligned(series):
    return np.allclose(series.regressors, series.values[:, None] + [100, -100])


@pytest.mark.parametrize("names", [("a", "b"), ("A", "4")])
def test_regressors_are_no_candidates_for_the_series(read, names):
    found = read(FRAME.to_csv(), regressors=names)
    assert (found.name, found.regressor_names, found.notes) == ("y", ("a", "b"), ())
    assert found.values.tolist() == Y.tolist() and is_aligned(found)


@settings(max_examples=25)
@given(
    st.sets(st.integers(0, 29), max_size=5), st.sets(st.integers(0, 29), max_size=5), st.booleans()
)
def test_rows_are_dropped_together(read, without_y, without_x, reverse):
    frame = FRAME.copy()
    frame.iloc[list(without_y), 0], frame.iloc[list(without_x), 2] = np.nan, -999
    frame = frame.iloc[::-1] if reverse else frame
    panel = pd.concat([(FRAME * 2).assign(geo="AT"), frame.assign(geo="DE")])
    flags = {"drop_missing": True, "reverse": reverse}
    from_file = read(
        panel.to_csv(), regressors=("a", "b"), where=("geo=DE",), missing=("-999",), **flags
    )
    for found in from_file, cleaned(from_python(frame.y, (-999,), frame[["a", "b"]]), **flags):
        assert found.values.tolist() == Y.drop(MONTHS[list(without_y | without_x)]).tolist()
        assert is_aligned(found)


def test_a_regressor_may_be_missing_only_where_the_series_is_trimmed(read):
    frame = FRAME.copy()
    frame.iloc[0] = np.nan
    assert is_aligned(read(frame.to_csv(), regressors=("a", "b")))
    frame.iloc[7, 2] = np.nan
    with pytest.raises(CalibError, match=r"regressor b has missing.*row 9 .*--drop-missing"):
        read(frame.to_csv(), regressors=("a", "b"))


def test_a_code_in_a_regressor_is_noted():
    (note,) = cleaned(from_python(Y, (), X.a.mask(MONTHS[5] == MONTHS, -999))).notes
    assert "-999 looks like a code" in note and "regressor a" in note


def test_the_year_may_be_both_the_time_and_a_regressor(read):
    content = pd.DataFrame({"year": range(1980, 2010), "y": Y}).to_csv(index=False)
    found = read(content, regressors=("year",))
    assert (found.frequency, found.regressors[1, 0]) == ("yearly", 1981)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"regressors": ("c",)}, "no column 'c'"),
        ({"regressors": ("a",)}, r"several numeric columns: y \(2\), b \(4\)"),
        ({"regressors": ("y", "a", "b")}, "no series apart from the regressors"),
        ({"regressors": ("y",), "column": "y"}, "no series apart from the regressors"),
        ({"regressors": ("date",), "column": "y"}, "Regressor date: Row 2 has the text"),
    ],
)
def test_unusable_columns_are_named(read, options, words):
    with pytest.raises(CalibError, match=words):
        read(FRAME.to_csv(), **options)


def test_a_pipe_brings_its_regressors(monkeypatch):
    content = FRAME.to_csv().encode()
    arrivals = [(content[: len(content) // 2], False), (content, True)]
    monkeypatch.setattr("calib.reading.pipes.arrivals", lambda descriptor: iter(arrivals))
    early, whole = Reader(regressors=("a", "b")).follow(0, 4)
    assert 4 < len(early.values) < len(whole.values) and is_aligned(early) and is_aligned(whole)


@pytest.mark.parametrize(
    ("given", "names"),
    [
        (X, ("a", "b")),
        (dict(X.items()), ("a", "b")),
        (X.to_numpy(), ("x1", "x2")),
        (X.to_numpy().tolist(), ("x1", "x2")),
        (X.set_axis(["a", "a"], axis=1), ("a", "a (2)")),
        (X.a, ("a",)),
        (X.a.tolist(), ("x1",)),
    ],
    ids=["frame", "mapping", "array", "lists", "equal names", "series", "list"],
)
def test_every_container_of_python(given, names):
    found = from_python(Y, (), given)
    assert found.regressor_names == names
    assert found.regressors.tolist() == X.to_numpy()[:, : len(names)].tolist()


def test_polars():
    frame = pytest.importorskip("polars").DataFrame(FRAME.to_dict("list"))
    assert is_aligned(from_python(frame["y"], (), frame["a", "b"]))
    assert from_python(Y, (), frame["a"]).regressor_names == ("a",)


def test_one_observation_has_one_row():
    assert from_python([0.3], (), [[1.0, 2.0]]).regressors.tolist() == [[1.0, 2.0]]


REFUSED = {
    "29 rows, and the series 30": X.to_numpy()[1:],
    "2 rows, and the series 30": X.to_numpy().T,
    "misaligned": X.iloc[::-1],
    "Regressor b: .*'high' at position 1": X.assign(b="high"),
    "Regressor x2: .*True at position 1": [[1.0, True]] * 30,
    "regressor a has missing or infinite": X.assign(a=np.inf),
    "regressors = 'a' is not usable": "a",
    r"regressors = \{\} is not usable": {},
    r"regressors = \[\[1\], \[1, 2\]\] is not usable": [[1], [1, 2]],
}


@pytest.mark.parametrize("words", REFUSED)
def test_unusable_regressors_in_python_are_named(words):
    with pytest.raises(CalibError, match=words):
        cleaned(from_python(Y, (), REFUSED[words]))


def test_the_option_lists_columns():
    @click.command()
    @reader_options.regressors_option
    def command(regressors):
        print(regressors)

    said = CliRunner().invoke(command, ["--regressors", 'a, "b, c"', "--regressors", "4"]).output
    assert said == "('a', 'b, c', '4')\n"
    assert CliRunner().invoke(command).output == "()\n"
