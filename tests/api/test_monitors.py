"""A rule's verdict, all at once and live."""

import copy
import pickle

import numpy as np
import oracles
import pandas as pd
import pytest
from series import DETECTS, changing

import calib
from calib.api import monitors
from calib.monitoring.calibration import judge
from calib.monitoring.calibration.judge import Calibration
from calib.reading.series import Series


def test_years_that_are_held_as_floats_are_labelled_without_a_fraction():
    live = calib.Monitor("unit-root", horizon=250)
    for year in 1871.0, 1871.5, np.float64(1872):
        live.update(year % 7, label=year)
    assert list(map(str, live.labels)) == ["1871", "1871.5", "1872"]


def test_the_verdict_and_its_defaults():
    y = pd.Series(changing(), pd.period_range("1960Q1", periods=250, freq="Q"))
    found = calib.monitor(y, detect="unit-root")
    design = {"zeta": 5, "kappa": 0.3, "detrend": "running-mean"}
    signals, at = oracles.run_lengths(
        y.values[:, None], 50, 75, found.limit, detrend="running-mean", lags="m4"
    )
    assert found.limit == calib.limit("u2", **design).value
    assert (found.signal, found.signal_at, found.signal_label) == (True, at[0], y.index[at[0] - 1])
    assert signals[0] and found.lag == oracles.lag("m4", at[0])
    assert found.pvalue == calib.pvalue("u2", found.statistic[74:].max(), **design).value
    assert str(found.signal_label) in repr(found)


def test_a_signal_at_the_horizon_is_a_signal():
    y = np.arange(50.0) ** 2 % 7 + np.arange(50)
    last = calib.monitor(y, "unit-root", start=50, limit=1).statistic[-1]
    assert calib.monitor(y, "unit-root", start=50, limit=last * 0.999).signal_at == 50
    assert not calib.monitor(y, "unit-root", start=50, limit=last).signal


def test_series_shorter_and_longer_than_the_horizon():
    y = changing()
    early, short, long = (
        calib.monitor(v, "unit-root", horizon=h) for v, h in ((y[:9], 250), (y[:90], 250), (y, 100))
    )
    assert (early.running, early.pvalue, short.running, long.running) == (True, None, True, False)
    assert "Still running" in repr(short) and "only the first 100" in long.notes[-1]
    assert len(long.statistic) == 250 and np.isnan(long.statistic[100:]).all()


@pytest.mark.parametrize("detect", DETECTS)
@pytest.mark.parametrize("detrend", ["none", "running-mean", "running-linear"])
def test_the_live_monitor_equals_the_batch_one(detect, detrend):
    y, live = changing(), calib.Monitor(detect, horizon=240, detrend=detrend)
    batch = calib.monitor(y, detect, horizon=240, detrend=detrend)
    signalled = [bool(live.update(value, label=f"day {n}")) for n, value in enumerate(y, 1)]
    np.testing.assert_allclose(live.statistic, batch.statistic, rtol=1e-7)
    assert signalled == [n >= (batch.signal_at or 999) for n in range(1, 251)]
    assert (live.signal_at, live.pvalue) == (batch.signal_at, pytest.approx(batch.pvalue))
    assert live.signal_label == (f"day {batch.signal_at}" if batch else None)


def test_a_refused_observation_changes_nothing():
    live = calib.Monitor("unit-root", horizon=100)
    before = live.update([1.0, 3.0, 2.0])
    for bad in np.nan, np.inf, "4", None:
        with pytest.raises(calib.CalibError):
            live.update(bad)
    assert live.result is before and live.update(4).observations == 4
    with pytest.raises(calib.CalibError, match="cannot run live"):
        calib.Monitor("unit-root", horizon=100, detrend="mean")


GOOD = list(changing(100))


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        ([0.1] * 100, {}, "constant"),
        ([0.1] * 100, {"detrend": "none"}, "constant"),
        ([0.1] * 40 + GOOD[40:], {}, "constant up to observation 40.*start after 40"),
        (1e9 + 0.1 * np.arange(100), {"detrend": "linear"}, "exact straight line"),
        (0.1 * np.arange(100_000), {"detrend": "running-linear"}, "exact straight line"),
        ([*GOOD, np.inf], {}, "infinite value at position 101"),
        ([*GOOD, "n.d.", 1], {}, "'n.d.' at position 101"),
        ([*GOOD, None, 1], {}, "missing value inside it, the first at position 101"),
        (GOOD[:5], {}, "too few observations"),
        ([], {}, "no observations"),
        (GOOD, {"bandwidth": 1, "limit": 1}, "only the latest partial sum"),
        (GOOD, {"lags": 100}, "as long as the sample"),
        (GOOD, {"horizon": 200, "detrend": "mean"}, "needs all 200"),
        (np.ones((100, 2)), {}, "one column"),
        (pd.Series(GOOD, pd.date_range("2020", periods=100)[::-1]), {}, "run backwards"),
        (changing(5000), {"bandwidth": 5}, "zeta = 1000.*limit of your own"),
    ],
)
def test_what_cannot_be_monitored_is_named(y, options, words):
    with pytest.raises(calib.CalibError, match=words):
        calib.monitor(y, "unit-root", **options)


def test_missing_values_are_trimmed_or_dropped_with_a_note():
    y = pd.Series([None, *GOOD[:50], None, *GOOD[50:], None], dtype="Float64")
    found = calib.monitor(y, "unit-root", drop_missing=True)
    assert found.series.tolist() == GOOD
    assert [note.split()[0] for note in found.notes[:3]] == ["Trimmed", "Trimmed", "Dropped"]


def test_earlier_results_and_copies_are_untouched_by_later_updates():
    y, live = changing(), calib.Monitor("unit-root", horizon=250)
    results = [live.update(value, label=n) for n, value in enumerate(y[:100])]
    printed = results[-1].to_dict()
    twins = copy.copy(live), pickle.loads(pickle.dumps(live))
    for twin in twins:
        twin.update(-y[100], label="twin")
    live.update(y[100:])
    assert results[-1].to_dict() == printed and results[2].labels == (0, 1, 2)
    assert live.series.tolist() == y.tolist() and live.labels[99:101] == (99, None)
    assert [(twin.last_value, twin.last_label) for twin in twins] == [(-y[100], "twin")] * 2
    with pytest.raises(ValueError, match="read-only"):
        results[-1].statistic[5] = 0


def test_a_monitor_carries_on_after_an_observation_that_the_statistic_refuses():
    y, live = changing(), calib.Monitor("unit-root", horizon=250)
    before = live.update(y[:120])
    with pytest.raises(calib.CalibError, match="too wide a range"):
        live.update(1e200)
    assert live.result is before
    batch = calib.monitor(y, "unit-root")
    np.testing.assert_allclose(live.update(y[120:]).statistic, batch.statistic, rtol=1e-7)


class Pauses:
    """A reader whose pipe pauses after each of these series."""

    regressors = ()

    def __init__(self, *series):
        self.series = series

    def follow(self, descriptor, fewest, sift):
        return map(Series, self.series)


def test_a_pipe_is_calibrated_once_unless_its_past_is_read_anew(monkeypatch):
    y, rule = np.random.default_rng(1).standard_normal(100), {"horizon": 100, "calibrate": True}
    batch, made = calib.monitor(y, "unit-root", **rule), []
    monkeypatch.setattr(judge, "Calibration", lambda *plan: made.append(1) or Calibration(*plan))
    for first, calibrations in (y[:40], 1), (y[:40].round(), 2):
        made.clear()
        found = monitors.follow(Pauses(first, y[:41], y[:77], y), 0, "unit-root", rule)
        assert len(made) == calibrations
        np.testing.assert_array_equal(found.limits, batch.limits)


def test_a_declared_code_is_missing_at_once_and_live():
    found = calib.monitor([-99.99, *GOOD], "unit-root", missing=-99.99)
    assert found.series.tolist() == GOOD
    assert "missing=-99.99" in calib.monitor([-99.99, *GOOD], "unit-root").notes[0]
    live = calib.Monitor("unit-root", horizon=100, missing=[-99.99, -999])
    with pytest.raises(calib.CalibError, match="Observation 1 is missing"):
        live.update(-999)


def test_a_live_monitor_notes_a_code_as_the_batch_one_does():
    y, live = [*GOOD[:20], -999, *GOOD[20:25]], calib.Monitor("unit-root", horizon=100, limit=1)
    notes = [live.update(value).notes for value in y]
    assert notes[19] == () and "missing=-999" in notes[20][0]
    assert notes[-1] == calib.monitor(y, "unit-root", horizon=100, limit=1).notes


def test_live_labels_give_the_frequency_and_must_run_forwards():
    live = calib.Monitor("unit-root", horizon=100)
    for year, value in zip(range(1990, 1995), GOOD, strict=False):
        before = live.update(value, label=str(year))
    with pytest.raises(calib.CalibError, match="backwards from 1994 to 1993"):
        live.update(0.5, label="1993")
    with pytest.raises(calib.CalibError, match="backwards from 1996 to 1995"):
        live.update(pd.Series([0.5, 0.7], ["1996", "1995"]))
    assert live.result is before and live.update(0.5, label="1995").frequency == "yearly"
