"""The shape of results."""

import dataclasses
import pickle

import pytest

import calib
from calib.spec.digits import compact, plus_minus


def test_results_are_frozen_and_travel():
    one, many = (calib.limit("u1", zeta=zeta, kappa=0.3) for zeta in (5, [5, 6]))
    assert float(one) == one.value == pytest.approx(many.value[0], rel=1e-12)
    assert pickle.loads(pickle.dumps(one)) == one
    with pytest.raises(dataclasses.FrozenInstanceError):
        one.value = 1
    with pytest.raises(ValueError, match="read-only"):
        many.value[0] = 1


def test_digits_follow_the_error():
    assert plus_minus(0.00199473, 3.1e-6) == "0.001995 ± 0.000003"
    assert compact(2.39362, 0.0015) == "2.3936(15)"
    assert compact(12345.6, 310) == "12300(300)"
