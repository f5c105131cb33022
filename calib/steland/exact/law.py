"""Limits and p-values, extrapolated from ever finer meshes: docs/method.md#the-error."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from calib.maths.estimate import Estimate
from calib.maths.odds import log_odds
from calib.steland.exact import forms, mesh
from calib.steland.exact.inversion import FARTHEST
from calib.steland.exact.level import FormLaw, Level, RatioLaw, log_odds_below, log_quantile
from calib.steland.exact.quadrature import make_panels
from calib.steland.laws.limit import LimitLaw

_PARTS = (1, 2, 3, 4, 6, 8, 12, 16)
"""Each level cuts the cells of the coarsest mesh into this many."""
_POWERS = (0, 3, 5)
"""A level's answer is a series in these powers of the cells' width."""
_FEWEST_LEVELS = len(_POWERS) + 1
_MOST_NORMALS = 1600
_TARGET = 4e-6
_CAUTION = 2
_FLOOR = 3e-8
"""The relative error allowed for the inversion, the search for a quantile, and rounding."""
_ROUNDING = 1e-13
"""The relative error that rounding may leave in the statistic itself."""
_GROWN_ROUNDING = 2e-15
"""An explosive path grows by exp(a), and so does the rounding beside its smaller components."""


_BELOW, _ABOVE = Estimate(1e-10, 1e-10, bound="<"), Estimate(1 - 1e-8, 1e-8, bound=">")
"""Beyond these a p-value is given as a bound."""


def _fitted(answers: list[float], first: int, count: int) -> float:
    """The value at width 0 of the series through `count` levels' answers."""
    widths = _PARTS[first] / np.array(_PARTS[first : first + count])
    series = widths[:, None] ** np.array(_POWERS[:count])
    return float(np.linalg.solve(series, answers[first : first + count])[0])


def _extrapolated(answers: list[float]) -> tuple[float, float]:
    """The best estimate from the levels so far, and a bound on its error."""
    count, terms = len(answers), len(_POWERS)
    if count < _FEWEST_LEVELS:
        return answers[-1], math.inf
    best = _fitted(answers, count - terms, terms)
    from_coarser_levels = _fitted(answers, count - terms - 1, terms)
    from_fewer_terms = _fitted(answers, count - terms + 1, terms - 1)
    return best, _CAUTION * max(abs(best - from_coarser_levels), abs(best - from_fewer_terms))


class ExactLaw:
    """A law at κ = 1, with bounds on the numerical error. Its levels are made on first use."""

    def __init__(self, law: LimitLaw) -> None:
        self._law = law
        self._sign = -law.tail.sign
        self._panels = make_panels(law)
        self._edges = mesh.coarsest(law, self._panels)
        self._blur = _ROUNDING + self._panels.unresolved
        self._made: dict[int, Level] = {}

    def _level(self, parts: int) -> Level:
        if parts not in self._made:
            edges = mesh.refined(self._law, self._edges, parts)
            made = forms.quadratic_forms(self._law, edges, self._panels)
            self._made[parts] = FormLaw(*made) if len(made) == 1 else RatioLaw(*made)
        return self._made[parts]

    def _levels(self) -> Iterator[Level]:
        normals = mesh.is_noisy(self._law, self._edges).sum() * forms.NORMALS_PER_CELL
        for count, parts in enumerate(_PARTS):
            if count < _FEWEST_LEVELS or parts * normals <= _MOST_NORMALS:
                yield self._level(parts)

    def limit(self, alpha: float) -> Estimate:
        """The value that the statistic passes with probability `alpha`."""
        wanted = self._sign * log_odds(alpha)
        guess, step = math.log(self._level(1).typical), 0.5
        answers: list[float] = []
        for level in self._levels():
            answers.append(log_quantile(level, wanted, guess, step))
            best, error = _extrapolated(answers)
            if error < _TARGET:
                break
            moved = abs(answers[-1] - guess) if len(answers) > 1 else 1e-3
            guess, step = answers[-1], max(moved / 2, _ROUNDING)
        value = math.exp(best)
        return Estimate(value, value * math.expm1(error + _FLOOR + self._blur))

    def pvalue(self, statistic: float) -> Estimate:
        """The probability that the statistic passes this value."""
        low, high = log_odds(_BELOW.value), log_odds(_ABOVE.value)
        answers: list[float] = []
        for level in self._levels():
            below = log_odds_below(level, statistic) if statistic else -FARTHEST
            answers.append(self._sign * below)
            if len(answers) > 1 and max(answers[-2:]) < 2 * low:
                return _BELOW
            if len(answers) > 1 and min(answers[-2:]) > 2 * high:
                return _ABOVE
            best, error = _extrapolated(answers)
            if best + error < low:
                return _BELOW
            if best - error > high:
                return _ABOVE
            # The relative error of p is that of its log odds, times 1 − p.
            if error * max(special.expit(-best), 1e-3) < _TARGET:
                break
        # Where the law is very narrow, even the last digits of the statistic matter.
        blurred = log_odds_below(self._level(2), statistic * (1 + self._blur))
        error += _FLOOR + abs(self._sign * blurred - answers[1])
        error += _GROWN_ROUNDING * math.exp(self._law.process.growth)
        lowest, value, highest = special.expit(best + np.array([-error, 0, error])).tolist()
        return Estimate(value, max(highest - value, value - lowest, value * _FLOOR))
