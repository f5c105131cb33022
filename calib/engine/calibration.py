"""The steps of `rules/bootstrap.py`, compiled for a device."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from calib.engine import devices
from calib.engine.compiling import compiled
from calib.rules import bootstrap
from calib.spec.jax_settings import own_settings


# Everything that is fitted is an argument, so all series of one design share these programs.
@jax.jit
def series_step(*arguments: Any) -> Any:
    return bootstrap.series_step(jnp, jax.lax.scan, *arguments)


@partial(jax.jit, static_argnames=("terms", "steps"))
def statistic_step(*data: Any, terms: int, steps: bool) -> Any:
    arguments: tuple[Any, ...] = *data, terms, steps
    return bootstrap.statistic_step(jnp, *arguments)


class OnDevice:
    """A `bootstrap.Hardware`: the first device of the kind asked for."""

    def __init__(self, device: str, dtype: str) -> None:
        self._device, self._dtype = devices.select(device)[0], dtype

    def series(self, *arguments: Any) -> Any:
        return compiled(series_step, self._device, *arguments)(*arguments)

    def statistic(self, *arguments: Any) -> Any:
        *data, terms, steps = arguments
        return compiled(statistic_step, self._device, *data, terms=terms, steps=steps)(*data)

    @contextmanager
    def session(self) -> Iterator[None]:
        with (
            own_settings(),
            devices.watching_memory(),
            jax.default_device(self._device),
            jax.enable_x64(self._dtype == "float64"),
        ):
            yield
