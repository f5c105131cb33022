"""The labels of pandas and xarray, and those of a live monitor."""

import pickle
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from calib import CalibError
from calib.reading.live import Chronology
from calib.reading.series import cleaned, from_python

VALUES = np.random.default_rng(5).standard_normal(48).cumsum()
MONTHS = pd.date_range("2001-01-01", periods=48, freq="MS")
YEARS = list(range(1951, 1999))
INDEXES = {
    "dates": (MONTHS, "monthly"),
    "python's dates": (pd.Index(MONTHS.date), "monthly"),
    "days in summer time": (pd.bdate_range("2021-03-01", periods=48, tz="Europe/London"), "daily"),
    "hours as it ends": (pd.date_range("2021-10-30", periods=48, freq="h", tz="CET"), "hourly"),
    "periods": (pd.period_range("1600Q1", periods=48, freq="Q"), "quarterly"),
    "weeks": (pd.period_range("2001-01-01", periods=48, freq="W"), "weekly"),
    "years": (pd.Index(YEARS), "yearly"),
    "years as strings": (pd.Index(map(str, YEARS)), "yearly"),
    "years as categories": (pd.CategoricalIndex(YEARS), "yearly"),
    "compact months": (pd.Index(MONTHS.year * 100 + MONTHS.month), "monthly"),
    "decimal years": (pd.Index(2001 + np.arange(48) / 4), "quarterly"),
    "months as strings": (pd.Index(MONTHS.strftime("%b %Y")), "monthly"),
    "year and month": (pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]), "monthly"),
    "year and name": (pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.strftime("%b")]), "monthly"),
    "one country": (pd.MultiIndex.from_product([["AA"], MONTHS], names=["geo", "d"]), "monthly"),
    "seconds": (pd.Index(np.arange(48) / 10), None),
    "durations": (pd.to_timedelta(np.arange(48), "s"), None),
}


def clean(y, **options):
    return cleaned(from_python(y), **options)


@pytest.mark.parametrize("name", INDEXES)
def test_an_index_has_its_frequency_its_order_and_its_gaps(name):
    index, frequency = INDEXES[name]
    y = pd.Series(VALUES, index)
    assert (clean(y).frequency, clean(y).notes, clean(y).labels[3]) == (frequency, (), index[3])
    with pytest.raises(CalibError, match=r"run backwards.*reverse=True"):
        clean(y.iloc[::-1])
    assert clean(y.iloc[::-1], reverse=True).values.tolist() == VALUES.tolist()
    (note,) = clean(y.iloc[np.r_[:20, 27:48]]).notes
    assert "between position 20 " in note


@pytest.mark.parametrize("first", [0, 990, 2190])
@pytest.mark.parametrize(
    "order", [np.arange(48) * 7 % 48, np.arange(48)[::-1]], ids=["any", "back"]
)
def test_the_row_numbers_of_a_sorted_frame_are_no_dates(order, first):
    frame = pd.DataFrame({"date": MONTHS, "y": VALUES}).iloc[list(order)]
    y = frame.set_axis(range(first, first + 48)).sort_values("date")["y"]
    assert (clean(y).values.tolist(), clean(y).notes) == (VALUES.tolist(), ())
    assert clean(y).frequency is None


@pytest.mark.parametrize("inner", [MONTHS[:24], YEARS[:24], range(24)], ids=type)
@pytest.mark.parametrize("by_time", [False, True])
def test_several_series_in_an_index_are_refused_with_a_way_to_choose(inner, by_time):
    index = pd.MultiIndex.from_product([["AA", "BB"], inner], names=["firm", None])
    y = pd.Series(VALUES, index)
    with pytest.raises(CalibError, match=r"firm \(AA, BB\).*y.xs\('AA', level='firm'\)"):
        clean(y.sort_index(level=1) if by_time else y)


def test_series_and_frequencies_that_were_joined_are_refused():
    half = pd.Series(VALUES[:24])
    with pytest.raises(CalibError, match="as if of several series"):
        clean(pd.concat([half, half]))
    labels = [*map(str, range(1991, 2003)), *MONTHS[:36].strftime("%Y-%m")]
    with pytest.raises(CalibError, match=r"frequencies: yearly \(12\), monthly \(36\)"):
        clean(pd.Series(VALUES, labels))


def test_annual_averages_are_left_out():
    labels = [f"{year}M{month:02}" for year in (2001, 2002) for month in range(1, 14)]
    found = clean(pd.Series(VALUES[:26], labels))
    assert found.values.tolist() == [*VALUES[:12], *VALUES[13:25]] and "2001M13" in found.notes[0]


def test_the_coordinates_of_an_xarray():
    y = xr.DataArray(VALUES, {"time": MONTHS})
    beside = xr.DataArray(VALUES, {"year": ("obs", YEARS)}, "obs")
    assert (clean(y).labels[0], clean(y).frequency) == (MONTHS[0], "monthly")
    assert (clean(beside).labels[0], clean(beside).frequency) == (1951, "yearly")
    for backwards in y[::-1], beside[::-1]:
        with pytest.raises(CalibError, match="run backwards"):
            clean(backwards)
    with pytest.raises(CalibError, match="differ in geo"):
        clean(y.expand_dims(geo=["AA", "BB"]).stack(both=["geo", "time"]))
    assert clean(xr.DataArray(VALUES)).labels is None


LIVE = {name: case for name, case in INDEXES.items() if name != "durations"} | {
    "day first": (MONTHS.strftime("%d/%m/%Y"), "monthly"),
    "month first": (MONTHS.strftime("%m/%d/%Y"), "monthly"),
    "two-digit years": ([f"Dec-{year % 100:02}" for year in range(1930, 1978)], "yearly"),
    "numpy's dates": (MONTHS.to_numpy(), "monthly"),
}


@pytest.mark.parametrize("name", LIVE)
def test_live_labels_have_their_frequency_and_must_run_forwards(name):
    labels, frequency = LIVE[name]
    chronology = pickle.loads(pickle.dumps(Chronology().after(labels[:30])))
    assert chronology.after(labels[30:]).frequency == frequency
    with pytest.raises(CalibError, match="run backwards"):
        chronology.after([labels[28]])


def test_live_labels_that_are_no_times_may_come_in_any_order():
    for labels in [3, 1700, 1600, 2], ["day 9", None, "day 1"]:
        assert Chronology().after(labels).frequency is None


def test_a_live_label_is_compared_across_spellings_and_gaps():
    chronology = Chronology().after([date(2020, 5, 1), None, "June 2020", "later"])
    with pytest.raises(CalibError, match="from June 2020 to 2020Q1"):
        chronology.after(["2020Q1"])


def test_a_timeline_does_not_grow():
    days = [date(2001, 1, 1) + timedelta(n) for n in range(2000)]
    short, long = (len(pickle.dumps(Chronology().after(days[:count]))) for count in (300, 2000))
    assert short == long


def test_years_held_as_floats_are_labelled_as_years():
    years = np.array(YEARS, float)
    for y in pd.Series(VALUES, years), xr.DataArray(VALUES, {"year": years}):
        assert str(clean(y).labels[0]) == "1951"
    assert str(clean(pd.Series(VALUES, 1951 + np.arange(48) / 4)).labels[1]) == "1951.25"


def test_reversed_trimming_names_the_ends_in_time():
    assert clean([np.nan, np.nan, *VALUES, np.nan], reverse=True).notes == (
        "Trimmed 1 missing value before the first observation.",
        "Trimmed 2 missing values after the last observation.",
    )
