"""Each account's marginal likelihood against the density of docs/diagnosis.md, date by date.

The oracle writes out the covariance matrix of all the rows, and asks SciPy for a Student density.
"""

import numpy as np
import pytest
from scipy import integrate, special, stats

from calib.monitoring.diagnosis import shifts, stretches, wandering
from calib.monitoring.diagnosis.autoregression import Levels
from calib.monitoring.diagnosis.preparation import Standardised
from calib.monitoring.diagnosis.regression import (
    log_marginal,
    sums_before,
    sums_from,
    variance_ratio,
)

ROWS = 23
ROW = np.arange(ROWS)
DATES = [0, 1, 2, 9, 15, 21, 22]


@pytest.fixture(params=[1, 2], ids=["mean", "line"])
def series(request):
    noise = np.random.default_rng(3).standard_normal(ROWS + 1)
    y = noise + 0.5 * np.roll(noise, 1) + 4 * (np.arange(ROWS + 1) > 4) - 6 * (np.arange(24) > 18)
    return Standardised(y - y[0], request.param, rounding=0.0)


def density(response, covariance):
    return stats.multivariate_t(shape=covariance, df=1).logpdf(response) if len(response) else 0


def spread(*terms):
    """The covariance of Σ coefficient × regressor, from pairs of a regressor and a variance."""
    return sum(variance * np.outer(x, x) for x, variance in terms)


def lag(x, age):
    return np.array([x[max(t - age, 0)] for t in range(1, len(x))])


def common(series):
    y, line = series.values, [(ROW + 1, 0.1)] * (series.terms - 1)
    return spread((np.ones(ROWS), 4), *line, (lag(y, 1), 1), (lag(y, 2), 1 / 8))


def entering(x, predictor):
    return np.convolve(x, np.append(1, -predictor))[:ROWS]


def sizes(series):
    top = max(np.ptp(series.values), 18)
    return np.array([2, np.sqrt(2 * top), top])


def over_sizes(series, covariance, x):
    logs = [density(series.values[1:], covariance + spread((x, s**2))) for s in sizes(series)]
    return special.logsumexp(logs, b=[0.7, 0.2, 0.1])


def over_ratio(log_likelihood):
    """The integral over the logarithm of the variance ratio, by quadrature."""
    logs = np.linspace(-8, 8, 321)
    values = np.exp([log_likelihood(np.exp(x)) for x in logs]) * stats.norm.pdf(logs, scale=2)
    return np.log(integrate.trapezoid(values, logs))


@pytest.mark.parametrize("ratio", [1, 5])
def test_no_change_a_step_and_a_ramp(series, ratio):
    levels, predictor = Levels.of(series), np.array([0.4, -0.2])
    candidates = shifts.Candidates.of(levels, levels.columns, predictor, shapes=2)
    gram = levels.before[..., :-1] + levels.after[..., :-1] / ratio
    without, (step, ramp) = candidates.added_to(gram, levels.precisions, ratio)
    for date in DATES:
        covariance = common(series) + np.diag(np.where(date > ROW, 1, ratio))
        shapes = date <= ROW, (ROW - date + 1).clip(0) * 4 / ROWS
        expected = [over_sizes(series, covariance, entering(x, predictor)) for x in shapes]
        found = np.array([without[date], step[date], ramp[date]])
        found -= (ROWS - date) * np.log(ratio) / 2
        assert found == pytest.approx([density(series.values[1:], covariance), *expected])


def test_a_shock(series):
    covariance = common(series) + np.eye(ROWS)
    expected = [over_sizes(series, covariance, date == ROW) for date in DATES]
    assert shifts.shock(Levels.of(series))[DATES] == pytest.approx(expected)


def test_two_steps(series):
    pilot, found = shifts.Pilot.of(series, 2, 1), shifts.two_shifts(Levels.of(series))
    second = pilot.changes.sum(axis=1).argmin()
    assert (pilot.changes[second] == (ROW >= 18)).all()
    later = entering(ROW >= 18, pilot.predictor), np.dot([0.7, 0.2, 0.1], sizes(series) ** 2)
    covariance = common(series) + np.eye(ROWS) + spread(later)
    expected = [over_sizes(series, covariance, entering(d <= ROW, pilot.predictor)) for d in ROW]
    assert found[:8] == pytest.approx(np.array(expected[:8]) + np.log(2 / ROWS))
    assert not np.exp(found[8:]).any()


@pytest.mark.parametrize("step", [0.03, 0.7])
def test_a_wandering_level(series, step):
    ages = [(ROW - date + 1).clip(0) for date in DATES]
    walks = [step**2 * np.minimum.outer(age, age) for age in ages]
    expected = [density(series.values[1:], common(series) + np.eye(ROWS) + w) for w in walks]
    assert wandering.given_step(Levels.of(series), step)[DATES] == pytest.approx(expected)


def step_variance(series, rows):
    return (np.sum(np.diff(series.values)[rows] ** 2) + 1) / (len(rows) + 1)


def old_law(series, rows):
    """As the next two: each variant's response, and its covariance less that of the errors."""
    return [(series.values[1:][rows], common(series)[np.ix_(rows, rows)])]


def new_law(series, rows):
    origin = ROWS - len(rows)
    y, unit = series.values - series.values[origin], step_variance(series, rows)
    line = [(rows + 1 - origin, 0.1)] * (series.terms - 1)
    rest = [*line, (lag(y, 1)[rows], 1 / unit), (lag(y, 2)[rows], 1 / 8 / unit)]
    return [(y[1:][rows], spread((np.ones(len(rows)), v), *rest)) for v in (0.01, 4, 1000)]


def walk_law(series, rows):
    steps, unit = np.append(0, np.diff(series.values)), step_variance(series, rows)
    lags = [(lag(steps, 1)[rows], 1 / 4 / unit), (lag(steps, 2)[rows], 1 / 12 / unit)]
    drift, nothing = (np.ones(len(rows)), 0.5), (np.ones(len(rows)), 0)
    nested = [drift, *lags] if series.terms == 2 else [nothing, *lags, drift]
    return [(steps[1:][rows], spread(*nested[: i + 1])) for i in range(len(nested))]


def two_laws(series, first, second, date, skipped):
    """Over all variants; a new variance has the closed form that the test below checks."""
    logs = []
    for x, a in first(series, ROW[:date]):
        for z, b in second(series, ROW[date + skipped :]):
            a1, b1 = a + np.eye(len(x)), b + np.eye(len(z))
            squares = x @ np.linalg.solve(a1, x), z @ np.linalg.solve(b1, z)
            ratio, factor = variance_ratio(squares[0], len(x), squares[1], len(z))
            for r, extra in (1, 0), (ratio, factor + len(z) * np.log(ratio) / 2):
                gap = np.zeros((len(x), len(z)))
                logs.append(
                    density(np.append(x, z), np.block([[a1, gap], [gap.T, r * b1]])) + extra
                )
    return special.logsumexp(logs) - np.log(len(logs))


@pytest.mark.parametrize("laws", [(old_law, walk_law), (old_law, new_law), (walk_law, new_law)])
def test_one_law_and_then_another(series, laws):
    levels = Levels.of(series)
    before = {old_law: stretches.stationary_before(levels)}
    before[walk_law] = stretches.walk(series, sums_before)
    after = {
        new_law: stretches.stationary_from(levels),
        walk_law: stretches.walk(series, sums_from),
    }
    found = stretches.switch(series, before[laws[0]], after[laws[1]], jump=0.3)
    for date in DATES:
        jump = stats.cauchy.logpdf(np.diff(series.values)[date], scale=4)
        both = [two_laws(series, *laws, date, 0), two_laws(series, *laws, date, 1) + jump]
        assert found[date] == pytest.approx(special.logsumexp(both, b=[0.7, 0.3]))
    whole = [density(x, a + np.eye(ROWS)) for x, a in laws[0](series, ROW)]
    expected = special.logsumexp(whole) - np.log(len(whole))
    assert stretches.throughout(before[laws[0]]) == pytest.approx([expected])


@pytest.mark.parametrize(("rows", "sd"), [(40, 1), (40, 4), (40, 0.3), (8, 2), (2, 1)])
def test_laplaces_method_for_a_new_variance_is_near_the_integral(rows, sd):
    x = np.random.default_rng(rows).standard_normal(40 + rows) * np.repeat([1, sd], [40, rows])
    before, after = x[:40] @ x[:40], x[40:] @ x[40:]
    ratio, factor = variance_ratio(before, 40, after, rows)
    exact = over_ratio(lambda r: density(x, np.diag(np.repeat([1, r], [40, rows]))))
    found = log_marginal(before + after / ratio, 0, len(x)) + factor
    assert found == pytest.approx(exact, abs=0.5)
