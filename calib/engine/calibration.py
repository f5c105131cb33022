"""The steps of `rules/bootstrap.py`, compiled for a device."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import jax
import jax.numpy as jnp

from calib.engine import devices
from calib.engine.context import own_settings
from calib.rules import bootstrap

# Everything that is fitted is an argument, so all series of one design share these programs.
series_step = jax.jit(partial(bootstrap.series_step, jnp, jax.lax.scan))
statistic_step = jax.jit(partial(bootstrap.statistic_step, jnp), static_argnums=(5, 6))


class OnDevice:
    """A `bootstrap.Hardware`: the first device of the kind asked for."""

    series = staticmethod(series_step)
    statistic = staticmethod(statistic_step)

    def __init__(self, device: str, dtype: str) -> None:
        self._device, self._dtype = devices.select(device)[0], dtype

    @contextmanager
    def session(self) -> Iterator[None]:
        with (
            own_settings(),
            devices.watching_memory(),
            jax.default_device(self._device),
            jax.enable_x64(self._dtype == "float64"),
        ):
            yield
