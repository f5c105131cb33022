"""Many series from one file or frame. Each is what it would be alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calib import CalibError
from calib.reading.many import many_from_python
from calib.reading.series import cleaned, from_python
from calib.reading.times import dates

from .layouts import LAYOUTS
from .test_formats import saved

MONTHS = pd.date_range("2001-01-01", periods=36, freq="MS", name="date")
FULL = pd.DataFrame(
    np.round(np.random.default_rng(7).standard_normal((36, 3)).cumsum(0), 2),
    MONTHS,
    ["west", "east", "north"],
)
WIDE = FULL.copy()
WIDE.iloc[:5, 1] = WIDE.iloc[30:, 2] = np.nan
LONG = WIDE.reset_index().melt("date", var_name="k", value_name="y").dropna()
EXPECTED = [(name, column.dropna().tolist()) for name, column in WIDE.items()]


def contents(members):
    return [(m.name, m.error or m.series.values.tolist()) for m in members]


def once(frame, column):
    return frame.assign(**{column: frame[column].mask(frame[column].duplicated())})


FILES = {
    "wide": WIDE.to_csv(),
    "wide with semicolons": WIDE.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
    "wide workbook": saved(WIDE.to_excel),
    "wide parquet": saved(WIDE.to_parquet),
    "wide stata": saved(lambda f: WIDE.to_stata(f, convert_dates={"date": "tm"})),
    "long": LONG.to_csv(index=False),
    "long, names written once": once(LONG, "k").to_csv(index=False),
    "long parquet": saved(LONG.to_parquet),
    "long stata": saved(lambda f: LONG.astype({"k": "category"}).to_stata(f, write_index=False)),
    "across": WIDE.T.to_csv(date_format="%Y-%m"),
    "side by side": pd.concat(
        [column.dropna().reset_index() for _, column in WIDE.items()], axis=1
    ).to_csv(index=False),
}


@pytest.mark.parametrize("name", FILES)
def test_each_series_of_a_file_has_its_own_dates(read_many, name):
    found = read_many(FILES[name])
    assert contents(found) == EXPECTED
    assert [m.series.frequency for m in found] == ["monthly"] * 3
    assert dates.read(found[1].series.labels).moments[0] == MONTHS[5].timestamp()


@pytest.mark.parametrize("name", ["wide", "long", "across"])
def test_the_refusal_of_one_series_points_to_screen(read, name):
    with pytest.raises(CalibError, match="`calib screen`"):
        read(FILES[name])


@pytest.mark.parametrize(
    "data", [WIDE, FULL.to_numpy(), dict(WIDE.items()), WIDE.stack()], ids=type
)
def test_the_refusal_in_python_points_to_screen(data):
    with pytest.raises(CalibError, match=r"calib\.screen"):
        from_python(data)


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_its_series_among_the_many(read_many, name):
    layout, values = LAYOUTS[name], (FULL.west + 20).round(2).tolist()
    options = {k: v for k, v in layout.options.items() if k in ("reverse", "frequency")}
    assert values in [found for _, found in contents(read_many(layout.text(values), **options))]


def test_a_faulty_series_does_not_stop_the_others(read_many):
    frame = WIDE.assign(gap=FULL.west.mask(MONTHS[9] == MONTHS), empty=np.nan)
    frame["text"] = [*FULL.west[:7], "oops", *FULL.west[8:]]
    long = frame.reset_index().melt("date")
    sources = frame.to_csv(), frame.T.to_csv(na_rep="NA"), long.to_csv(index=False)
    for found in *map(read_many, sources), many_from_python(frame), many_from_python(long):
        assert contents(found[:3]) == EXPECTED
        assert [m.series for m in found[3:]] == [None] * 3
        for member, words in zip(found[3:], ["inside", "no observations", "'oops'"], strict=True):
            assert words in member.error


def test_a_fault_of_the_whole_file_is_raised(read_many):
    with pytest.raises(CalibError, match="no column of numbers"):
        read_many("a,b\nc,d\n")
    with pytest.raises(CalibError, match=r"several numeric columns.*--column"):
        read_many(LONG.assign(z=LONG.y * 2).to_csv(index=False))


def test_by_names_the_series_and_column_the_values(read_many):
    frame = LONG.assign(z=LONG.y * 2, code=LONG.k.map({"west": 7, "east": 5, "north": 6}))
    found = read_many(frame.to_csv(index=False), by="code", column="y")
    assert contents(found) == [(c, v) for c, (_, v) in zip("756", EXPECTED, strict=True)]


def test_series_that_by_leaves_together_are_not_mixed(read_many):
    frame = pd.concat([LONG.assign(unit="a"), LONG.assign(unit="b")]).sort_values("date")
    assert all("differ in unit" in m.error for m in read_many(frame.to_csv(index=False), by="k"))
    assert len(read_many(frame.to_csv(index=False))) == 6


def test_equal_names_lose_no_series(read_many):
    frame = WIDE.set_axis(["a", "a", "a (2)"], axis=1)
    for found in read_many(frame.to_csv()), read_many(frame.T.to_csv()), many_from_python(frame):
        assert [m.name for m in found] == ["a", "a (3)", "a (2)"]
        assert [values for _, values in contents(found)] == [values for _, values in EXPECTED]


@pytest.mark.parametrize("codes", ["Transform:,5,2,1", "factors,1,0,1\ntransform,5,2,1"])
def test_fred_md_opens_as_downloaded(read_many, codes):
    frame = WIDE.set_axis([f"{day.month}/1/{day.year}" for day in MONTHS])
    found = read_many(f"sasdate,west,east,north\n{codes}\n{frame.to_csv(header=False)},,,\n")
    assert contents(found) == EXPECTED
    assert (found[1].series.frequency, found[1].series.labels[0]) == ("monthly", "6/1/2001")
    assert "transform codes" in found[0].series.notes[0]


FRAMES = {
    "an index of dates": WIDE,
    "a column of dates": WIDE.reset_index(),
    "dates as text": WIDE.set_axis(MONTHS.strftime("%b %Y").rename("when")).reset_index(),
    "year and month": WIDE.assign(year=MONTHS.year, month=MONTHS.month).reset_index(drop=True),
    "nullable": WIDE.astype("Float64"),
    "long": LONG,
    "long, indexed by date": LONG.set_index("date"),
    "long, indexed by name": LONG.set_index("k"),
    "long, indexed by both": LONG.set_index(["k", "date"]),
    "a stacked series": LONG.set_index(["date", "k"]).y,
    "a mapping": {name: column.dropna() for name, column in WIDE.items()},
}


@pytest.mark.parametrize("name", FRAMES)
def test_each_series_in_python_has_its_own_dates(name):
    found = many_from_python(FRAMES[name])
    assert contents(found) == EXPECTED
    assert [m.series.frequency for m in found] == ["monthly"] * 3
    assert found[1].series.labels[0] in (MONTHS[5], "Jun 2001", "2001M6")


@pytest.mark.parametrize("frame", [WIDE.reset_index(), LONG], ids=["wide", "long"])
def test_polars(frame):
    found = many_from_python(pytest.importorskip("polars").from_pandas(frame))
    assert contents(found) == EXPECTED
    assert (found[1].series.frequency, found[1].series.labels[0]) == ("monthly", MONTHS[5])


def test_undated_series_are_rows_or_groups():
    numbered = [(str(n), values) for n, (_, values) in enumerate(EXPECTED, 1)]
    for data in WIDE.to_numpy().T, [values for _, values in EXPECTED]:
        assert contents(many_from_python(data)) == numbered
    assert contents(many_from_python(LONG[["k", "y"]])) == EXPECTED


@pytest.mark.parametrize(
    "data", [[1.0, 2.0], np.zeros(9), "y.csv", {}, pd.DataFrame(), LONG.assign(z=0.5)], ids=type
)
def test_what_is_not_many_series_is_refused(data):
    with pytest.raises(CalibError):
        many_from_python(data)


@settings(max_examples=25)
@given(st.lists(st.integers(0, 107), max_size=6), st.booleans(), st.booleans())
def test_a_member_is_the_series_that_would_be_monitored(holes, drop_missing, reverse):
    values = FULL.to_numpy(copy=True)
    values.flat[holes[1:]], values.flat[holes[:1]] = np.nan, -999
    frame = pd.DataFrame(values, MONTHS[::-1] if reverse else MONTHS, FULL.columns)
    for member in many_from_python(frame, (), drop_missing, reverse):
        try:
            alone = cleaned(from_python(frame[member.name]), drop_missing, reverse)
        except CalibError as refusal:
            assert member.error == str(refusal)
        else:
            found = member.series
            assert (found.values.tolist(), found.notes) == (alone.values.tolist(), alone.notes)
            assert found.labels.equals(alone.labels)


def test_each_member_carries_the_regressors_at_its_own_rows(read_many):
    x = pd.Series(np.arange(36.0) ** 2, MONTHS, name="x")
    long = LONG.assign(x=x[LONG.date].to_numpy())
    for found in (
        read_many(WIDE.assign(x=x).to_csv(), regressors=("x",)),
        read_many(long.to_csv(index=False), regressors=("x",)),
        many_from_python(WIDE, regressors=x),
        many_from_python(WIDE.assign(x=x), regressors="x"),
        many_from_python(long, regressors=["x"]),
        many_from_python(FRAMES["a mapping"], regressors=x),
        many_from_python(WIDE.to_numpy().T, regressors=x.to_numpy()),
    ):
        beside = [member.series.regressors[:, 0].tolist() for member in found]
        assert beside == [x.tolist(), x[5:].tolist(), x[:30].tolist()]


def test_the_times_are_read_once(read_many, monkeypatch):
    calls, read = [], dates.read
    monkeypatch.setattr(dates, "read", lambda labels: calls.append(1) or read(labels))
    frame = pd.concat([FULL] * 10, axis=1).set_axis(MONTHS.strftime("%b %Y"))
    assert len(many_from_python(frame)) == len(read_many(frame.to_csv())) == 30
    assert len(calls) == 2


def test_the_columns_that_describe_one_series_are_no_members(read_many):
    frame = FULL[["west"]].set_axis(["OBS_VALUE"], axis=1).assign(geo="AT", DECIMALS=2)
    assert contents(read_many(frame.to_csv())) == [("OBS_VALUE", FULL.west.tolist())]


@pytest.mark.parametrize("slip", ["ZOË", "Zoe\u0308", "Zoë."])
def test_a_name_in_two_spellings_is_noted(read, read_many, slip):
    rows = [f"{1950 + n},{name},{n * 7 % 11}" for name in ("Zoë", "Ann") for n in range(30)]
    text = "\n".join(["year,name,y", rows[0].replace("Zoë", slip), *rows[1:]])
    assert "spell them alike" in read(text, where=("name=Zoë",)).notes[0]
    assert [len(member.series.notes) for member in read_many(text)] == [1, 1, 0]


def test_an_empty_column_of_flags_is_no_series(read_many):
    rows = (f"{1950 + n},{n * 7 % 11},,,\n" for n in range(30))
    found = read_many("year,y,OBS_FLAG,footnote_codes,z\n" + "".join(rows))
    assert [member.name for member in found] == ["y", "z"]
