"""Runs work units on a Dask cluster."""

from collections.abc import Iterator

import numpy as np

from calib.building import units
from calib.building.units import Unit
from calib.errors import CalibError

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


def run_all(todo: list[Unit], address: str) -> Iterator[tuple[Unit, dict[str, np.ndarray]]]:
    """Each unit with its result, as they finish. Dask runs a lost worker's units again."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise CalibError(
            "scheduler needs Dask. Install the extra from the checkout: pip install '.[cluster]'."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CalibError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise CalibError(
                f"The scheduler has no workers. Start some with `dask worker {address}`."
            ) from None
        # The longest units go first, so that none is left running alone at the end.
        pending = {
            client.submit(units.run, unit, key=f"calib-{unit.name}", priority=unit.seconds): unit
            for unit in todo
        }
        for future in as_completed(list(pending), loop=client.loop):
            yield pending.pop(future), future.result()
