"""Loops that run as one kernel."""

import jax
import numpy as np
import pytest

from calib.engine import fusing


@pytest.mark.parametrize("is_tested", [True, False])
def test_the_mark_changes_no_number_even_with_an_argument_that_proves_unused(
    is_tested, monkeypatch
):
    if not is_tested:
        monkeypatch.setattr(fusing, "_TESTED", ())

    def powers(x, unused):
        def step(_, state):
            return state[0] @ x, state[1] + unused

        return fusing.as_one_kernel(lambda: jax.lax.fori_loop(0, 3, step, (x, x))[0])

    x = np.random.default_rng(0).random((16, 16), np.float32)
    program = jax.jit(powers).lower(x, x).compile(fusing.OPTIONS if is_tested else {})
    assert np.allclose(program(x, x), np.linalg.matrix_power(x, 4))
