"""The built-in statistics on series with a flat stretch, or whose scale changes greatly."""

import numpy as np
import oracles
import pytest
from series import noise

import calib
from calib.statistics import built_in


def t_value(y):
    """Of the regression with a constant, by least squares; NaN if it does not exist."""
    level, step = y[:-1] - y[:-1].mean(), np.diff(y) - np.diff(y).mean()
    if np.ptp(y[:-1]) == 0:
        return np.nan
    slope = level @ step / (level @ level)
    rest = np.sum((step - slope * level) ** 2)
    exists = rest > 1e-11 * np.sum(np.diff(y) ** 2)
    return slope * (level @ level * (len(step) - 2) / rest) ** 0.5 if exists else np.nan


def by_runs(y, window, name):
    firsts = range(len(y) - window) if name == "gsadf" else [0]
    return np.nanmax([t_value(y[i : j + 1]) for i in firsts for j in range(i + window, len(y))])


def pegged(first, last):
    y = 50 + noise(70).cumsum()
    y[first:last] = y[first]
    return y


@pytest.mark.parametrize("name", ["sadf", "gsadf"])
@pytest.mark.parametrize(("first", "last"), [(0, 25), (20, 45), (45, 70)])
def test_a_flat_stretch_is_passed_over_and_named(name, first, last):
    found = calib.test(pegged(first, last), name, window=12, paths=64)
    assert found.statistic == pytest.approx(by_runs(pegged(first, last), 12, name), rel=1e-8)
    assert f"constant at observations {first + 1} to {last}." in found.notes[0]
    assert found.trajectory[found.extreme_at - 1] == found.statistic


def test_a_short_stretch_gets_no_note_and_an_interpolated_one_does():
    assert not any(
        "constant" in note for note in calib.test(pegged(9, 15), "gsadf", window=12, paths=64).notes
    )
    y = pegged(0, 1)
    y[20:45] = np.linspace(y[20], y[44], 25)
    found = calib.test(y, "gsadf", window=12, paths=64)
    assert "exact line or exponential at observations 21 to 45" in found.notes[0]
    assert found.statistic == pytest.approx(by_runs(y, 12, "gsadf"), rel=1e-8)


@pytest.mark.parametrize(("first", "last"), [(0, 25), (45, 70)])
def test_kim_takes_the_splits_at_which_its_ratio_exists(first, last):
    y = noise(70)
    y[first:last] = 0.3

    def squares(part):
        return np.sum(np.cumsum(part - part.mean()) ** 2) / len(part) ** 2

    ratios = [squares(y[m:]) / squares(y[:m]) for m in range(14, 57) if np.ptp(y[:m])]
    found = calib.test(y, "kim", paths=64)
    assert found.statistic == pytest.approx(max(ratios), rel=1e-8)
    assert f"observations {first + 1} to {last}." in found.notes[0]


@pytest.mark.parametrize("factor", [1e-5, 1e-12, 1e9])
def test_a_price_that_collapses_or_soars_keeps_its_digits(factor):
    y = np.exp(
        0.02 * noise(70).cumsum() + np.log(factor) * np.clip((np.arange(70) - 15) / 20, 0, 1)
    )
    for name in "sadf", "gsadf":
        assert built_in.named(name)(y, window=12) == pytest.approx(by_runs(y, 12, name), rel=1e-7)
    assert built_in.named("kim")(y) == pytest.approx(oracles.kim(y, "mean"), rel=1e-6)


def test_gsadf_is_the_same_on_data_as_in_a_simulation():
    walks = noise(16, 47).cumsum(axis=1)
    limit = np.median([oracles.gsadf(y, 12) for y in walks])
    found = calib.study("gsadf", horizon=47, series=np.tile(walks, (4, 1)), limit=limit)
    assert found.signal_probability == 0.5
    assert np.median([built_in.named("gsadf")(y) for y in walks]) == pytest.approx(limit, rel=1e-9)
