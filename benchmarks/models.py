"""Series for the benchmarks of calibration and screening. They share no code with `calib`.

A model takes a generator and a shape (series, time), of which `sample` drops the first `BURN_IN`.
"""

import zlib

import numpy as np
from scipy import signal

SEED = 20_000
BURN_IN = 300


def sample(name, model, horizon, count):
    """[…, series, time]. Each name has its own random numbers."""
    generator = np.random.default_rng([SEED, horizon, zlib.crc32(name.encode())])
    return np.asarray(model(generator, (count, BURN_IN + horizon)), float)[..., BURN_IN:]


def share(shape):
    """The share of the horizon that precedes each observation."""
    return np.arange(-BURN_IN, shape[1] - BURN_IN) / (shape[1] - BURN_IN)


def normal(generator, shape):
    return generator.standard_normal(shape)


def student(generator, shape):
    return generator.standard_t(3, shape)


def exponential(generator, shape):
    return generator.exponential(size=shape) - 1


def garch(generator, shape):
    errors, variance = generator.standard_normal(shape), np.ones(shape[0])
    for column in errors.T:
        column *= np.sqrt(variance)
        variance = 0.02 + 0.1 * column**2 + 0.88 * variance
    return errors


def poisson(mean):
    return lambda generator, shape: generator.poisson(mean, shape)


def bernoulli(chance):
    return lambda generator, shape: generator.random(shape) < chance


def negative_binomial(generator, shape):
    """With a mean of 1 and a variance of 3."""
    return generator.negative_binomial(0.5, 1 / 3, shape)


def intermittent(generator, shape):
    """An order in one period of five, of a lognormal size."""
    return (generator.random(shape) < 0.2) * np.ceil(generator.lognormal(1.5, 0.6, shape))


def rescaled(sd, errors=normal):
    """Errors whose standard deviation is a function of the share of the horizon."""
    return lambda generator, shape: errors(generator, shape) * sd(share(shape).clip(0))


def with_factor(correlation):
    """Errors of which any two series have this correlation."""

    def errors(generator, shape):
        common, own = normal(generator, shape[1]), normal(generator, shape)
        return correlation**0.5 * common + (1 - correlation) ** 0.5 * own

    return errors


def filtered(errors, ar=(), ma=()):
    return signal.lfilter([1, *ma], [1, *np.negative(ar)], errors)


def arma(ar=(), ma=(), errors=normal):
    return lambda generator, shape: filtered(errors(generator, shape), ar, ma)


def exp_of(model):
    return lambda generator, shape: np.exp(model(generator, shape))


def rounded(model, unit):
    return lambda generator, shape: np.round(model(generator, shape) / unit)


def with_outliers(model, at, *sizes):
    """Consecutive outliers from a share of the horizon on, in standard deviations of the series."""

    def series(generator, shape):
        y = model(generator, shape)
        first = min(np.searchsorted(share(shape), at), shape[1] - len(sizes))
        y[:, first : first + len(sizes)] += y[:, 100:BURN_IN].std() * np.array(sizes)
        return y

    return series


def with_season(model, period):
    """Each series has effects of its own, whose standard deviation is 2."""

    def series(generator, shape):
        effects = 2 * normal(generator, (shape[0], period))
        return model(generator, shape) + effects[:, np.arange(shape[1]) % period]

    return series


def walk_after(phi, errors=normal, changed=None):
    """An AR(1) that becomes a random walk half-way, in all series or the first `changed`."""

    def series(generator, shape):
        noise, at = errors(generator, shape), (shape[1] + BURN_IN) // 2 - 1
        y = filtered(noise, [phi])
        y[:changed, at:] = y[:changed, [at - 1]] + noise[:changed, at:].cumsum(axis=1)
        return y

    return series


def explosive_after(root, at, phi=0):
    """An AR(1) whose coefficient becomes `root` after the share `at` of the horizon."""

    def series(generator, shape):
        y = normal(generator, shape)
        for time, coefficient in enumerate(np.where(share(shape) < at, phi, root)[1:], 1):
            y[:, time] += coefficient * y[:, time - 1]
        return y

    return series


def spread(count, correlation, residual=lambda errors: arma([0.5], errors=errors), drift=0, ar=1):
    """The series, and then its regressors: walks whose steps are correlated with its errors."""

    def series(generator, shape):
        steps = normal(generator, (count, *shape))
        own = (1 - count * correlation**2) ** 0.5 * normal(generator, shape)
        errors, x = correlation * steps.sum(axis=0) + own, filtered(steps + drift, [ar])
        return [x.sum(axis=0) + residual(lambda *_: errors)(generator, shape), *x]

    return series
