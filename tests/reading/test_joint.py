"""Several series side by side, from Python and from files."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from calib import CalibError
from calib.reading.joint import joint_from_python
from calib.reading.reader import Reader

from .test_formats import workbook

MONTHS = pd.date_range("2001-01-01", periods=30, freq="MS", name="date")
VALUES = np.round(np.random.default_rng(3).standard_normal((30, 3)).cumsum(axis=0), 2)
FRAME = pd.DataFrame(VALUES, MONTHS, ["a", "b", "c"])
CUBE = xr.DataArray(VALUES, {"date": MONTHS, "name": ["a", "b", "c"]})
COLUMNS = {"date": MONTHS.strftime("%Y-%m").tolist(), **FRAME.to_dict("list")}
DATED = {
    "pandas": FRAME,
    "a column of dates": FRAME.reset_index(),
    "periods": FRAME.to_period(),
    "a long frame": FRAME.reset_index().melt("date"),
    "polars": pl.DataFrame(COLUMNS),
    "lazy polars": pl.DataFrame(COLUMNS).lazy(),
    "a dict of lists": COLUMNS,
    "a dict of Series": dict(FRAME.items()),
    "a list of Series": [FRAME.a, FRAME.b, FRAME.c],
    "records": FRAME.to_records(),
    "xarray": CUBE,
    "xarray with its time last": CUBE.T,
    "a Dataset": CUBE.to_dataset("name"),
}


@pytest.fixture
def read_joint(stored):
    return lambda text, *names, **options: Reader(**options).read_joint(stored(text), names)


@pytest.fixture(params=["python", "file"])
def joint(request, read_joint):
    """Reads a frame, as it is or from a file."""
    if request.param == "python":
        return joint_from_python
    return lambda frame, **flags: read_joint(frame.to_csv(), **flags)


@pytest.mark.parametrize("name", DATED)
def test_dated_columns_keep_their_names_and_labels(name):
    found = joint_from_python(DATED[name])
    assert np.array_equal(found.values, VALUES) and found.values.dtype == np.float64
    assert (found.names, found.frequency, found.notes) == (("a", "b", "c"), "monthly", ())
    assert len(found.labels) == 30 and str(found.labels[-1]).startswith("2003-06")


@pytest.mark.parametrize("data", [VALUES, VALUES.tolist(), xr.DataArray(VALUES)])
def test_bare_columns_are_numbered(data):
    found = joint_from_python(data)
    assert np.array_equal(found.values, VALUES) and found.labels is None
    assert found.names == ("column 1", "column 2", "column 3")


@pytest.mark.parametrize("data", [FRAME.a, VALUES[:, 0], VALUES[:, 0].tolist()])
def test_one_series_is_one_column(data):
    assert np.array_equal(joint_from_python(data).values, VALUES[:, :1])


def test_newest_first_is_refused_unless_it_is_reversed(joint):
    with pytest.raises(CalibError, match="--reverse"):
        joint(FRAME[::-1])
    found = joint(FRAME[::-1], reverse=True)
    assert np.array_equal(found.values, VALUES) and "2001-01-01" in str(found.labels[0])


def test_the_common_span_is_kept_and_a_gap_outside_it_does_no_harm(joint):
    frame = FRAME.copy()
    frame.iloc[2, 0] = frame.iloc[:5, 1] = frame.iloc[-2:, 2] = np.nan
    found = joint(frame)
    assert np.array_equal(found.values, VALUES[5:-2]) and "2001-06-01" in str(found.labels[0])
    assert "set by b, c." in found.notes[0] and "Trimmed 5 " in found.notes[1]


def test_a_gap_inside_is_named_or_dropped_from_every_series(joint):
    frame = FRAME.copy()
    frame.iloc[7, 1] = np.nan
    with pytest.raises(CalibError, match=r"series b has 1 missing.*2001-08-01.*--drop-missing"):
        joint(frame)
    assert np.array_equal(joint(frame, drop_missing=True).values, np.delete(VALUES, 7, axis=0))


def test_a_code_is_noted_with_its_series_or_declared():
    values = VALUES.copy()
    values[0, 2] = -999
    assert joint_from_python(values).notes[0].startswith("Series column 3: -999 looks like")
    for found in (
        joint_from_python(values, (-999,)),
        joint_from_python(np.ma.masked_less(values, -99)),
    ):
        assert np.array_equal(found.values, VALUES[1:])


@pytest.mark.parametrize("step", [1, -1])
def test_series_with_their_own_dates_are_matched_by_them(read_joint, step):
    a, b = FRAME.a[:25][::step], FRAME.b[3:][::step]
    beside = pd.concat([a.reset_index(), b.reset_index()], axis=1).to_csv(index=False)
    long = pd.concat({"a": a, "b": b}, names=["series"]).to_csv()
    flags = {"reverse": step < 0}
    for found in (
        joint_from_python({"a": a, "b": b}, **flags),
        read_joint(beside, **flags),
        read_joint(long, **flags),
    ):
        assert np.array_equal(found.values, VALUES[3:25, :2]) and found.names == ("a", "b")


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (VALUES.T, "3 rows and 30 columns.*transpose"),
        ([[1.0, 2.0], [3.0]], "rows of one length"),
        (np.zeros((4, 3, 2)), "a series in each column"),
        ("prices.csv", "a series in each column"),
        ({}, "no series"),
        ({"a": [1.0, 2.5, 2.0], "b": [1.0, 2.0]}, "same rows"),
        ({"a": FRAME.a, "b": FRAME.b[::3]}, "a is monthly, b is quarterly"),
        ({"a": FRAME.a, "b": FRAME.b[::-1]}, "some backwards"),
        ({"a": FRAME.a[:9], "b": FRAME.b[9:]}, "a and b do not overlap"),
        ({"a": FRAME.a, "b": FRAME.b.iloc[[0, 1, 1, 2]]}, "Series b: Its times repeat"),
        (FRAME.assign(b=np.nan), "b has no observations"),
        (FRAME.assign(c=np.inf), "c has an infinite value"),
        (FRAME.assign(c="x"), "Series c: .*text"),
    ],
)
def test_what_cannot_be_set_side_by_side_is_refused(data, said):
    with pytest.raises(CalibError, match=said):
        joint_from_python(data)


@pytest.mark.parametrize("text", [FRAME.to_csv(), FRAME.T.to_csv(), DATED["a long frame"].to_csv()])
def test_series_come_in_the_order_of_their_names(read_joint, text):
    found = read_joint(text, "c", "A")
    assert np.array_equal(found.values, VALUES[:, [2, 0]]) and found.names == ("c", "a")
    assert np.array_equal(read_joint(text).values, VALUES)
    with pytest.raises(CalibError, match="'a' and 'A' are the same series"):
        read_joint(text, "a", "b", "A")
    with pytest.raises(CalibError, match=r"It has no (column|series) 'd'.* a.*, b.*, c"):
        read_joint(text, "a", "d")


def test_the_columns_of_a_panel_need_where(read_joint):
    text = pd.concat({"AT": FRAME * 2, "DE": FRAME}, names=["geo"]).to_csv()
    with pytest.raises(CalibError, match="--where geo=AT"):
        read_joint(text, "a", "b")
    assert np.array_equal(read_joint(text, "a", "b", where=("geo=DE",)).values, VALUES[:, :2])


def test_the_names_choose_the_sheet(read_joint):
    rows = [(1990 + n, *row) for n, row in enumerate(VALUES[:, :2].tolist())]
    book = workbook(one=[("year", "x", "y"), *rows], two=[("year", "a", "b"), *rows])
    assert "'two'" in read_joint(book, "b", "a").notes[0]
