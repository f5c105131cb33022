"""A live monitor and a pipe count each observation once, and say what changed or is absent."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib

COUNT = 60
VALUES = np.random.default_rng(7).standard_normal(COUNT).round(4)
MONTHS = pd.date_range("2001-01-01", periods=COUNT, freq="MS")
REGULAR = {
    "dates": MONTHS,
    "ends of months": pd.date_range("2001-01-31", periods=COUNT, freq="ME"),
    "python's dates": pd.Index(MONTHS.date),
    "periods": MONTHS.to_period(),
    "quarters": pd.period_range("1600Q1", periods=COUNT, freq="Q"),
    "weeks": pd.period_range("2001-01-01", periods=COUNT, freq="W"),
    "working days": pd.bdate_range("2021-03-04", periods=COUNT, tz="Europe/London"),
    "hours": pd.date_range("2021-10-30", periods=COUNT, freq="h", tz="CET"),
    "five minutes": pd.date_range("2021-05-03 09:00", periods=COUNT, freq="5min"),
    "years": pd.Index(range(1951, 1951 + COUNT)),
    "years as floats": pd.Index(1951.0 + np.arange(COUNT)),
    "two-digit years": pd.Index([f"Dec-{year % 100:02}" for year in range(1960, 1960 + COUNT)]),
    "decimal years": pd.Index(2001 + np.arange(COUNT) / 4),
    "compact months": pd.Index(MONTHS.year * 100 + MONTHS.month),
    "day first": pd.Index(MONTHS.strftime("%d/%m/%Y")),
    "names of months": pd.Index(MONTHS.strftime("%b %Y")),
    "year and month": pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]),
    "seconds": pd.Index(np.arange(COUNT) / 10),
    "row numbers": pd.RangeIndex(COUNT),
    "names": pd.Index([f"batch {n}" for n in range(COUNT)]),
}
Y = pd.Series(VALUES, REGULAR["periods"])
PIPE = "monitor - --detect unit-root --horizon 100 --limit 9"


def monitor(**options):
    return calib.Monitor("unit-root", **{"horizon": 100, "limit": 9} | options)


def fed(y, **options):
    live = monitor(**options)
    live.update(y)
    return live


def assert_same(found, expected):
    assert list(found.labels) == list(expected.labels)
    np.testing.assert_array_equal(found.series, expected.series)
    np.testing.assert_allclose(found.statistic, expected.statistic, rtol=1e-7)
    assert (found.signal_at, found.frequency) == (expected.signal_at, expected.frequency)


@pytest.mark.parametrize("name", REGULAR)
def test_a_retry_and_an_overlapping_download_count_once(name):
    y = pd.Series(VALUES, REGULAR[name])
    live = fed(y.iloc[:3])
    for label, value in y.iloc[3:30].items():
        assert live.update(value, label=label) is live.update(value, label=label)
    live = pickle.loads(pickle.dumps(live))
    if name != "names":
        assert live.update(VALUES[9], label=y.index[9]).observations == 30
    for first, end in (29, 30), (20, 40), (0, 40), (39, 55), (0, COUNT):
        live.update(y.iloc[first:end])
    assert_same(live, fed(y))
    assert live.notes == fed(y).notes == ()


@pytest.mark.parametrize("name", REGULAR)
@pytest.mark.parametrize("first", [39, 30])
def test_a_changed_value_is_refused_unless_it_is_a_revision(name, first):
    y = pd.Series(VALUES, REGULAR[name])
    live, revised = fed(y.iloc[:40]), y.copy()
    before, revised.iloc[first] = live.result, 2.5
    with pytest.raises(
        calib.CalibError, match=rf"as {VALUES[first]} and again as 2.5.*revise=True"
    ):
        live.update(revised.iloc[first:50])
    assert live.result is before
    assert "Took revised values" in live.update(revised.iloc[first:50], revise=True).notes[0]
    assert_same(live.update(revised), fed(revised))
    np.testing.assert_array_equal(before.series, VALUES[:40])


@pytest.mark.parametrize("name", [name for name in REGULAR if name != "names"])
def test_a_gap_gets_a_note_and_is_filled_only_as_a_revision(name):
    y = pd.Series(VALUES, REGULAR[name])
    live = fed(y.iloc[:30])
    assert "taken as consecutive" in live.update(y.iloc[37:50]).notes[0]
    live = pickle.loads(pickle.dumps(live))
    assert "taken as consecutive" in live.notes[0]
    with pytest.raises(calib.CalibError, match=r"late observation.*revise=True"):
        live.update(y)
    assert_same(live.update(y, revise=True), fed(y))
    assert [note[:23] for note in live.notes] == ["Put 7 late observations"]


def test_a_gap_has_the_note_of_the_whole_series_and_a_holiday_has_none():
    y = Y.drop(Y.index[20])
    assert fed(y).notes == calib.monitor(y, "unit-root", horizon=100, limit=9).notes != ()
    days = pd.bdate_range("2021-03-01", periods=COUNT + 2).drop(["2021-04-02", "2021-04-05"])
    assert fed(pd.Series(VALUES, days)).notes == ()


def test_retries_leave_the_verdict_as_it_was_where_there_are_labels():
    once, again, unlabelled = (monitor(horizon=COUNT, limit=None) for _ in range(3))
    for n, (label, value) in enumerate(Y.items()):
        once.update(value, label=label)
        for _ in range(8 if n >= 25 else 1):
            again.update(value, label=label)
            unlabelled.update(value)
    assert again.result == once.result and again.observations == COUNT
    assert unlabelled.observations == COUNT + 7 * 35 and unlabelled.pvalue < once.pvalue


@pytest.mark.parametrize(("labels", "is_sure"), [(Y.index, True), (MONTHS, False)])
def test_the_very_first_observation_may_be_retried(labels, is_sure):
    live = monitor()
    for _ in range(3):
        live.update(VALUES[0], label=labels[0])
    live = pickle.loads(pickle.dumps(live))
    assert live.update(VALUES[1], label=labels[1]).observations == 2
    assert len(live.notes) == (not is_sure)


def test_a_month_is_known_in_another_spelling_and_a_value_after_rounding():
    live = fed(Y[:30])
    assert live.update(pd.Series(VALUES * (1 + 1e-15), MONTHS)[:31]).observations == 31


def test_a_download_may_begin_earlier_and_have_a_blank_in_a_gap():
    y = Y.mask(Y.index == Y.index[25])
    live = fed(y[10:40].dropna())
    assert live.update(y).notes[0].startswith("Left out 10 observations from before")
    assert_same(live, fed(y[10:].dropna()))


def test_a_download_that_is_newest_first_or_has_lost_a_value_is_refused():
    live = fed(Y[:40])
    for y, words in (Y[::-1], "backwards"), (Y.mask(Y.index == Y.index[5]), "again as nan"):
        with pytest.raises(calib.CalibError, match=words):
            live.update(y)
    with pytest.raises(calib.CalibError, match="Observation 6 is missing"):
        live.update(y, revise=True)
    assert_same(live.update(Y), fed(Y))


@pytest.mark.parametrize("size", [1, 7, COUNT])
@pytest.mark.parametrize(
    "labels",
    [
        [1990 + n // 12 for n in range(COUNT)],
        pd.date_range("2021-05-03", periods=12).repeat(5),
        pd.date_range("2021-10-30", periods=COUNT, freq="h", tz="CET").tz_localize(None),
        ["sensor"] * COUNT,
        [n % 7 for n in range(COUNT)],
    ],
    ids=["years", "days", "a clock that goes back", "one name", "pieces"],
)
def test_observations_that_share_a_label_all_count(labels, size):
    y, live = pd.Series(VALUES, labels), monitor()
    for first in range(0, COUNT, size):
        live.update(y.iloc[first : first + size])
    np.testing.assert_array_equal(live.series, VALUES)


def test_a_revision_that_withdraws_a_signal_says_so_from_then_on():
    wrong = Y + 100 * (np.arange(COUNT) >= 30)
    live = fed(wrong[:50], horizon=COUNT, limit=None)
    note = f"A revision withdrew the signal at {live.signal_label}."
    assert live.signal and not live.update(Y[:50], revise=True)
    assert note in pickle.loads(pickle.dumps(live)).update(Y).notes


@pytest.mark.parametrize("is_foreseen", [False, True])
def test_a_calibrated_monitor_with_regressors_is_revised_as_if_it_had_known(is_foreseen):
    x, revised = pd.DataFrame({"x": np.cos(np.arange(COUNT) ** 2)}, Y.index), Y.copy()
    revised.iloc[3] += 1
    rule = {"horizon": COUNT, "calibrate": True, "paths": 256}
    live = calib.Monitor("unit-root", **rule, regressors=x if is_foreseen else None)
    for y, revise in (Y[:30], False), (Y[20:40], False), (revised[:50], True), (revised, False):
        live.update(y, regressors=None if is_foreseen else x.loc[y.index], revise=revise)
    whole = calib.monitor(revised, "unit-root", regressors=x, **rule)
    assert_same(live, whole)
    np.testing.assert_allclose(live.limits, whole.limits, rtol=1e-5)
    assert (live.coefficients, live.model) == (whole.coefficients, whole.model)
    if not is_foreseen:
        with pytest.raises(calib.CalibError, match="regressor x at 2005-12 came as"):
            live.update(revised[-1:], regressors=x[-1:] + 1)


def test_a_revision_that_the_statistic_refuses_changes_nothing():
    live = fed(Y[:40])
    before = live.result
    with pytest.raises(calib.CalibError, match="constant"):
        live.update(0 * Y, revise=True)
    assert live.result is before
    assert_same(live.update(Y), fed(Y))


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 12), st.booleans()), max_size=8))
def test_any_downloads_leave_the_last_value_of_each_month(downloads):
    live, latest = fed(Y[:10]), dict(Y[:10])
    for number, (back, length, is_changed) in enumerate(downloads, 1):
        first = len(latest) - back
        y = Y[first : first + length] + number * is_changed
        live.update(y, revise=True)
        latest |= dict(y)
    assert dict(zip(live.labels, live.series, strict=True)) == latest
    assert live.observations == len(latest)


def piped(cli, *parts, options=""):
    text = "month,y\n" + "".join(part.to_csv(header=False) for part in parts)
    (printed,) = cli.json(f"{PIPE} {options}", input=text)
    return printed


@pytest.mark.parametrize("name", ["dates", "periods", "quarters", "years", "day first", "hours"])
def test_a_pipe_counts_a_line_once(cli, name):
    y = pd.Series(VALUES, REGULAR[name])
    whole = piped(cli, y)
    retried = [y.iloc[:40], *[y.iloc[39:40]] * 7, y.iloc[40:]]
    for parts in retried, [y.iloc[:40], y.iloc[30:50], y], [y.repeat(2)]:
        found = piped(cli, *parts)
        assert found["notes"][0].startswith("Did not count")
        assert found | {"notes": []} == whole


def test_a_pipe_keeps_the_first_value_with_a_note_or_is_told_to_revise(cli):
    revised = Y + (np.arange(COUNT) == 35)
    for options, y, words in (
        ("", Y, "Kept the first values"),
        ("--revise", revised, "Took revised"),
    ):
        found = piped(cli, Y[:40], revised[35:], options=options)
        assert found["statistic"] == piped(cli, y)["statistic"]
        assert found["notes"][1].startswith(words) and "2003-12 came as" in found["notes"][1]
    assert "Periods are absent, first 2002-09" in piped(cli, Y[:20], Y[21:])["notes"][0]
    assert "standard input" in cli("monitor y.csv --detect unit-root --revise").stderr


def test_a_pipe_of_two_series_or_of_one_that_runs_backwards_is_still_refused(cli):
    for y in pd.concat([Y, Y + 1]), pd.concat([Y[:29:-1], Y[30::-1]]):
        assert cli(PIPE, input=y.to_csv()).returncode == 2


def test_a_pipe_counts_all_the_lines_of_a_day(cli):
    y = pd.Series(VALUES.round(), pd.date_range("2021-05-03", periods=12).repeat(5))
    assert piped(cli, y)["observations"] == COUNT
