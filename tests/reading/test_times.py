"""The time axis of a file: its spellings, order, frequency and gaps."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib import CalibError

VALUES = np.round(np.random.default_rng(2).standard_normal(48).cumsum() + 20, 2).tolist()


def table(labels, head="date,y"):
    return "\n".join([head, *(f"{d},{v}" for d, v in zip(labels, VALUES, strict=False))]) + "\n"


def months(spell):
    return [spell(2001 + n // 12, n % 12 + 1) for n in range(48)]


def quarters(spell):
    return [spell(2001 + n // 4, n % 4 + 1) for n in range(48)]


def days(count, step=1, first=date(2021, 1, 4)):
    return [first + timedelta(step * n) for n in range(count)]


SEASONS = ["DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ", "JJA", "JAS", "ASO", "SON", "OND", "NDJ"]
MONTHLY = {
    "decimal years": ("when,y", lambda y, m: f"{y + (m - 0.5) / 12:.3f}"),
    "decimal years from the first day": ("", lambda y, m: f"{y + (m - 1) / 12:.2f}"),
    "months as hundredths": ("when,y", lambda y, m: f"{y + m / 100:.6g}"),
    "months after a point": ("date,y", lambda y, m: f"{y}.{m}"),
    "months before a point": ("when,y", lambda y, m: f"{m:02}.{y}"),
    "compact": ("", lambda y, m: f"{y}{m:02}"),
    "first days, day first": ("when,y", lambda y, m: f"01/{m:02}/{y}"),
    "first days, month first": ("when,y", lambda y, m: f"{m:02}/01/{y}"),
    "japanese": ("when,y", lambda y, m: f"{y}年{m}月"),
    "excel's serial days": ("date,y", lambda y, m: (date(y, m, 1) - date(1899, 12, 30)).days),
    "unix time": ("ts,y", lambda y, m: 86400 * (date(y, m, 1) - date(1970, 1, 1)).days),
    "year and month": ("Year,Month,y", lambda y, m: f"{y},{m}"),
    "year and month, unnamed": ("", lambda y, m: f"{y},{m}"),
    "year and code": ("year,period,y", lambda y, m: f"{y},M{m:02}"),
    "name and year": ("mes,año,y", lambda y, m: f"{date(y, m, 1):%B},{y}"),
    "rolling seasons": ("SEAS,YR,y", lambda y, m: f"{SEASONS[m - 1]},{y}"),
}
QUARTERLY = ["{y}.{q}", "{y}{q}", "{y}0{q}", "{y}:{q}", "{q}Q{y}", "{y}-T{q}", "{q}. Quartal {y}"]
AXES = {
    **{name: (head, months(spell), "monthly") for name, (head, spell) in MONTHLY.items()},
    **{
        form: ("when,y", quarters(lambda y, q, form=form: form.format(y=y, q=q)), "quarterly")
        for form in QUARTERLY
    },
    "years": ("Vuosi,y", list(range(1951, 1999)), "yearly"),
    "years with footnotes": ("year,y", [*range(1951, 1997), "1997 (p)", "1998*"], "yearly"),
    "halves": ("when,y", [f"{2001 + n // 2}-S{n % 2 + 1}" for n in range(48)], "half-yearly"),
    "weeks": ("when,y", [f"{day:%G%V}" for day in days(48, 7, date(2021, 9, 6))], "weekly"),
    "days of the year": ("when,y", [f"{day:%Y%j}" for day in days(48)], "daily"),
}


@pytest.mark.parametrize("name", AXES)
def test_every_kind_of_time_has_its_frequency_its_order_and_its_gaps(read, name):
    head, labels, frequency = AXES[name]
    found = read(table(labels, head))
    assert (found.values.tolist(), found.frequency, found.notes) == (VALUES, frequency, ())
    with pytest.raises(CalibError, match=r"run backwards.*Give --reverse"):
        read(table(labels[::-1], head))
    assert read(table(labels[::-1], head), reverse=True).values.tolist() == VALUES[::-1]
    (note,) = read(table(labels[:20] + labels[22:], head)).notes
    assert note.startswith("Periods are absent") and "row 21 " in note and "row 22 " in note


@given(st.integers(1, 40), st.integers(1, 6))
def test_the_first_absent_month_is_named(read, start, length):
    labels = months(lambda y, m: f"{y}-{m:02}")
    (note,) = read(table(labels[:start] + labels[start + length :])).notes
    assert f"absent, first {labels[start]}," in note


def test_weekends_and_holidays_are_no_gaps_but_a_lost_week_is(read):
    open_days = [day for day in days(90, first=date(2020, 12, 1)) if day.weekday() < 5]
    closed = days(11, first=date(2020, 12, 24)) + days(2, first=date(2021, 1, 18))
    found = read(table(day for day in open_days if day not in closed))
    assert (found.frequency, found.notes) == ("daily", ())
    lost = days(7, first=date(2021, 1, 11))
    assert "first 2021-01-11" in read(table(d for d in open_days if d not in lost)).notes[0]
    every_day = days(49)
    assert "first 2021-01-09" in read(table(every_day[:5] + every_day[6:])).notes[0]


def test_nights_are_no_gaps_in_trading_hours(read):
    open_days = [day for day in days(12) if day.weekday() < 5]
    hours = [f"{day} {hour}:30" for day in open_days for hour in range(10, 16)]
    assert (read(table(hours)).frequency, read(table(hours)).notes) == ("hourly", ())
    assert "first 2021-01-04 12:30" in read(table(hours[:2] + hours[3:])).notes[0]
    round_the_clock = [datetime(2021, 1, 4) + timedelta(hours=n) for n in range(60)]
    assert (
        "first 2021-01-05 00:00"
        in read(table(round_the_clock[:24] + round_the_clock[25:])).notes[0]
    )


def test_irregular_times_have_no_frequency(read):
    found = read(table(date(2001, 1, 1) + timedelta(n * n) for n in range(48)))
    assert found.frequency is None and "unevenly spaced, first between row 2" in found.notes[0]
    with pytest.raises(CalibError, match="no times of a known frequency"):
        read(table(range(48), "t,y"), frequency="monthly")


def test_dropped_values_are_not_reported_twice(read):
    labels = months(lambda y, m: f"{y}-{m:02}")
    cells = [value if n % 3 == 0 else "" for n, value in enumerate(VALUES)]
    found = read(
        "".join(f"{d},{v}\n" for d, v in zip(labels, cells, strict=True)), drop_missing=True
    )
    assert found.frequency == "quarterly"
    assert [note.split()[0] for note in found.notes] == ["Trimmed", "Dropped"]


def test_reversing_what_runs_forwards_is_named(read):
    with pytest.raises(CalibError, match="leave --reverse out"):
        read(table(days(48)), reverse=True)


def test_two_digit_years_cross_a_century_and_may_start_again(read):
    years = [f"31/12/{year % 100:02}" for year in range(1930, 1978)]
    assert (read(table(years)).frequency, read(table(years)).notes) == ("yearly", ())
    twice = [f"{k},31/12/{year % 100:02}" for k in "ab" for year in range(1940, 2010, 3)]
    with pytest.raises(CalibError, match="differ in k"):
        read(table(twice, "k,date,y"))


def test_the_shuffled_index_of_a_sorted_frame_is_neither_time_nor_series(read):
    rows = (f"{n * 7 % 48},{day}" for n, day in enumerate(days(48)))
    found = read(table(rows, ",date,y"))
    assert (found.values.tolist(), found.labels[0], found.notes) == (VALUES, "2021-01-04", ())


def local_times(start, step, zone):
    return pd.date_range(start, periods=48, freq=step, tz=zone).strftime("%d.%m.%Y %H:%M")


@pytest.mark.parametrize("step", ["10min", "30min", "h"])
@pytest.mark.parametrize(
    ("start", "zone"),
    [("2025-10-26", "CET"), ("2021-11-07", "America/New_York"), ("2019-04-07", "Australia/Sydney")],
)
def test_times_that_repeat_when_the_clock_goes_back_keep_their_order(read, start, step, zone):
    labels = local_times(start, step, zone)
    found = read(table(labels))
    (note,) = found.notes
    assert found.values.tolist() == VALUES and "clock goes back" in note
    assert read(table(labels[::-1]), reverse=True).values.tolist() == VALUES[::-1]
    with pytest.raises(CalibError, match="Give --reverse"):
        read(table(labels[::-1]))


def test_the_name_of_the_zone_does_not_make_two_series(read):
    stamps = pd.date_range("2025-10-26", periods=48, freq="10min", tz="CET")
    assert read(table(stamps.strftime("%Y-%m-%d %H:%M,%Z"), "t,zone,y")).values.tolist() == VALUES


def test_an_hour_that_repeats_on_another_night_is_refused(read):
    labels = local_times("2025-10-26", "10min", "CET").str.replace("26.10", "15.10")
    with pytest.raises(CalibError, match="run backwards"):
        read(table(labels))
