"""What a diagnosis says about series whose history is known."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from statsmodels.datasets import nile

from calib.errors import CalibError
from calib.monitoring.diagnosis import (
    KINDS,
    Change,
    diagnose_stationarity,
    diagnose_unit_root,
    posterior,
)

TIME, DATE = np.arange(1, 251), 126
AFTER = TIME >= DATE
BOTH = [diagnose_unit_root, diagnose_stationarity]


def ar(errors, phi=0.5):
    return signal.lfilter([1], [1, -phi], errors)


def diagnosed(y, diagnose=diagnose_unit_root, **options):
    return diagnose(y, **{"start": len(y) * 3 // 10, "signal_at": len(y), "terms": 1} | options)


def errors(count, seed=21):
    return np.random.default_rng(seed).standard_normal((count, len(TIME)))


CHANGES = {
    "level-shift": lambda e: ar(e) + 2 / np.sqrt(0.75) * AFTER,
    "trend": lambda e: ar(e) + 0.04 * AFTER.cumsum(),
    "unit-root": lambda e: np.where(AFTER, ar(e)[DATE - 2] + (e * AFTER).cumsum(), ar(e)),
    "stationary": lambda e: (e * ~AFTER).cumsum() + ar(e * AFTER),
}


def covers_as_promised(changes):
    """Between 85% and 97%, within a standard error. A shift's rate is about 94%."""
    rate = np.mean([change.first <= DATE <= change.last for change in changes])
    nearest = np.clip(rate, 0.85, 0.97)
    return abs(rate - nearest) < np.sqrt(nearest * (1 - nearest) / len(changes))


@pytest.mark.parametrize("kind", CHANGES)
def test_a_change_is_named_and_its_date_covered(kind):
    diagnose = BOTH[kind == "stationary"]
    found = [diagnosed(CHANGES[kind](e), diagnose) for e in errors(200)]
    right = np.mean([change.kind == kind and change.doubt < 0.5 for change in found])
    assert right > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(found))
    assert covers_as_promised(found)
    assert sum(change.settled for change in found) > len(found) / 2
    if kind == "level-shift":
        assert not any(change.settled and change.kind == "unit-root" for change in found)


def test_an_interval_that_ignores_the_autocorrelation_is_rejected(monkeypatch):
    for module in "autoregression", "shifts":
        monkeypatch.setattr(f"calib.monitoring.diagnosis.{module}.LAG_PRECISIONS", (1e9, 1e9))
    for key in "walk", "wandering", "stationary":
        name, _ = posterior._AFTER_UNIT_ROOT[key]
        monkeypatch.setitem(posterior._AFTER_UNIT_ROOT, key, (name, 1e-200))
    assert not covers_as_promised([diagnosed(CHANGES["trend"](e)) for e in errors(200)])


NO_KIND = {
    "nothing": lambda g: ar(g.standard_normal(250)),
    "an outlier": lambda g: ar(g.standard_normal(250), 0.8) + 25 * (g.integers(1, 251) == TIME),
    "a late shock": lambda g: ar(g.standard_normal(250) + 15 * (TIME == 235), 0.8),
    "a new variance": lambda g: ar(g.standard_normal(250) * (1 + 2 * AFTER), 0.8),
    "heavy tails": lambda g: ar(g.standard_t(3, 250)),
    "sparse counts": lambda g: g.poisson(0.1, 250),
    "intermittent demand": lambda g: g.exponential(size=250) * (g.random(250) < 0.15),
}


@pytest.mark.parametrize("name", NO_KIND)
def test_what_is_none_of_the_kinds_is_seldom_settled(name):
    generator = np.random.default_rng(7)
    found = [diagnosed(NO_KIND[name](generator)) for _ in range(40)]
    # At a rate of 2%, four or more of 40 have a chance of 1%.
    assert sum(change.settled for change in found) < 4
    assert np.median([change.doubt for change in found]) > 0.5


def test_a_walk_that_goes_on_is_not_called_stationary():
    found = [diagnosed((e / (1 + 2 * AFTER)).cumsum(), diagnose_stationarity) for e in errors(40)]
    assert sum(change.settled for change in found) < 4
    assert sum(change.rival == "variance" for change in found) > 36


def test_a_shift_that_is_undone_is_a_level_shift():
    change = diagnosed(errors(1)[0] + 5 * (AFTER & (TIME < 190)))
    assert (change.kind, change.at, change.repeated) == ("level-shift", DATE, True)
    assert "shifted again" in change.describe()


@pytest.mark.parametrize("size", [8, 1e3, 1e12])
@pytest.mark.parametrize("date", [60, DATE])
@pytest.mark.parametrize("terms", [0, 1, 2])
def test_a_shift_of_any_size_is_dated_on_either_side_of_the_start(size, date, terms):
    change = diagnosed(ar(errors(1)[0]) + size * (date <= TIME), terms=terms)
    assert (change.kind, change.first, change.last) == ("level-shift", date, date)


def test_a_change_after_a_false_alarm_keeps_its_date():
    change = diagnosed(errors(1)[0] + 8 * AFTER, signal_at=90)
    assert change.at == DATE and "after the signal" in change.describe()


def test_a_series_that_was_always_stationary_is_said_to_be():
    change = diagnosed(errors(1)[0], diagnose_stationarity)
    assert change.settled and "from its beginning" in change.describe()


def test_a_gross_outlier_is_set_aside_and_the_edge_of_a_shift_is_not():
    y = errors(1)[0] + 8 * AFTER
    small, other, first, second = (diagnosed(y + size * (TIME == 40)) for size in (2, 3, 20, 30))
    assert small.doubt != pytest.approx(other.doubt, rel=1e-3)
    assert first.doubt == pytest.approx(second.doubt) and first.at == DATE


@pytest.mark.parametrize("start", [20, 25, 30])
def test_the_nile_fell_in_1899(start):
    data = nile.load_pandas().data
    change = diagnosed(data.volume, start=start)
    assert change.kind == "level-shift"
    assert "observation 29 (1899);" in change.describe(data.year.astype(int).tolist())


@st.composite
def requests(draw):
    generator = np.random.default_rng(draw(st.integers(0, 10**6)))
    n = draw(st.integers(2, 120))
    noise = [generator.standard_t(2, n), generator.poisson(0.3, n), np.zeros(n)]
    after = np.arange(n) >= draw(st.integers(1, n - 1))
    change = [after, after.cumsum(), (generator.standard_normal(n) * after).cumsum()]
    y = draw(st.sampled_from(noise)) + 1.5 * draw(st.sampled_from(change))
    start = draw(st.integers(1, n))
    options = {"start": start, "signal_at": draw(st.integers(start, n))}
    return draw(st.sampled_from(BOTH)), y, options


def assert_alike(one, other):
    assert one.probabilities == pytest.approx(other.probabilities, abs=0.01)
    assert np.abs(np.subtract((one.first, one.last), (other.first, other.last))).max() <= 1


@given(requests(), st.integers(0, 2), st.sampled_from([-1, 1e-200, -3e200]), st.integers(-50, 50))
def test_the_answer_is_well_formed_and_free_of_units_and_origin(request, terms, unit, origin):
    diagnose, y, options = request
    change = diagnose(y, terms=terms, **options)
    assert 2 <= change.first <= change.at <= change.last <= len(y)
    assert change.probabilities[change.kind] == max(change.probabilities.values())
    total = 1 if change.kind in KINDS else 1 - change.doubt
    assert sum(change.probabilities.values()) == pytest.approx(total, abs=1e-9)
    assert ("cannot yet tell" in change.describe(range(len(y)))) != change.settled
    assert_alike(change, diagnose(unit * (y + origin), terms=terms, **options))


@given(requests(), st.floats(-5, 5))
def test_a_rule_with_a_line_is_free_of_the_slope(request, slope):
    diagnose, y, options = request
    if np.diff(y, 2).any():
        tilted = y + slope * np.arange(len(y))
        assert_alike(*(diagnose(x, terms=2, **options) for x in (y, tilted)))


@given(st.lists(st.floats(0.001, 1), min_size=1, max_size=12))
def test_the_interval_is_the_shortest_or_one_less(weights):
    p = np.array(weights) ** 3 / np.sum(np.array(weights) ** 3)
    at = int(p.argmax())
    runs = [p[a : b + 1] for a in range(at + 1) for b in range(at, len(p))]
    length, lack = min((len(run), -run.sum()) for run in runs if run.sum() >= 0.9)
    first, last = posterior.interval(p, at)
    assert first <= at <= last and length - (last - first + 1) in (0, 1)
    assert abs(p[first : last + 1].sum() - 0.9) <= abs(-lack - 0.9) + 1e-12


def test_a_change_is_plain_data():
    change = diagnosed(CHANGES["trend"](errors(1)[0]), signal_at=np.int64(200))
    assert pickle.loads(pickle.dumps(change)) == change
    assert Change(**json.loads(json.dumps(dataclasses.asdict(change)))) == change


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, np.nan, 2, 3], {}, "finite"),
        ([[1, 2], [3, 4]], {"start": 1}, "one series"),
        ([2, 2, 2, 2], {}, "never moves"),
        ([1, 3, 2, 4], {"terms": 3}, "0, 1 or 2"),
        ([1, 3, 2, 4], {"start": 5}, "The start"),
        ([1, 3, 2, 4], {"signal_at": 5}, "The signal"),
    ],
)
def test_bad_input_is_refused(values, options, message):
    with pytest.raises(CalibError, match=message):
        diagnosed(values, **options)
