"""Runs work units on a Dask cluster, and stops if it cannot go on: docs/cluster.md#failures."""

import logging
import os
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import numpy as np

from calib.building import units
from calib.building.units import Unit
from calib.errors import CalibError

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 30
_IDLE_SECONDS = 60
"""How long no worker may compute before the build stops. A restarted one can join meanwhile."""
_POLL_SECONDS = 0.25
_MEMORY_REMEDY = "with `--memory-limit 0`, or with a higher limit"


def _stopped(cause: str) -> OSError:
    return OSError(f"{cause} Finished work is kept, and the same command resumes the build.")


def _run_on_worker(unit: Unit) -> dict[str, np.ndarray]:
    # JAX reads this when it first uses a GPU, and would otherwise take three quarters of it.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    return units.run(unit)


class _Watch:
    """What the scheduler says of its workers, and how long none of them has computed.

    A worker that has frozen or lost its network stays listed for minutes, so only a new heartbeat
    counts as a sign of life.
    """

    def __init__(self) -> None:
        self.workers: dict[str, dict[str, Any]] = {}
        self.heard: dict[str, float] = {}
        """When each worker that there has ever been last showed a sign of life."""
        self.busy = time.monotonic()
        self._reported: set[str] = set()

    def update(self, workers: dict[str, dict[str, Any]]) -> None:
        now = time.monotonic()
        for name, worker in workers.items():
            if worker["last_seen"] != self.workers.get(name, {}).get("last_seen"):
                self.heard[name] = now
                if worker["metrics"].get("task_counts", {}).get("executing"):
                    self.busy = now
        self.workers = workers
        for name in sorted(set(self.having("paused")) - self._reported):
            self._reported.add(name)
            warnings.warn(
                f"The worker {name} is paused near its memory limit, and takes no work. "
                f"Restart it {_MEMORY_REMEDY}.",
                stacklevel=2,
            )

    def having(self, status: str) -> list[str]:
        return [name for name, worker in self.workers.items() if worker["status"] == status]

    def able(self) -> list[str]:
        """The workers that would take a unit now."""
        lately = time.monotonic() - _IDLE_SECONDS / 4
        return [name for name in self.having("running") if self.heard[name] > lately]

    def idle_seconds(self) -> float:
        return time.monotonic() - self.busy

    def failure(self, address: str) -> Exception:
        """Why nothing is being computed."""
        start = f"`dask worker {address} --nthreads 1 --memory-limit 0`"
        if not self.heard:
            return CalibError(f"The scheduler has no workers. Start some with {start}.")
        if paused := self.having("paused"):
            return _stopped(
                f"No worker is computing, and these are paused near their memory limit: "
                f"{', '.join(paused)}. Restart them {_MEMORY_REMEDY}."
            )
        cause = "The workers have stopped working" if self.workers else "The last worker has died"
        return _stopped(f"{cause}. Start new ones with {start}.")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise CalibError(
            "scheduler needs Dask. Install the extra from the checkout: pip install '.[cluster]'."
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CalibError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


def _close(client: Any) -> None:
    """Close a client, whose log would only repeat that its scheduler has gone."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with suppress(OSError, CancelledError):
            client.close(timeout=_CONNECT_SECONDS)
    finally:
        log.disabled = was_disabled


def _lost(address: str) -> OSError:
    return _stopped(
        f"The scheduler at {address} has died or does not answer. Start it and its workers again."
    )


def _workers(client: Any, address: str) -> dict[str, dict[str, Any]]:
    # `client.scheduler_info` has no time limit, and repeats its last answer if it gets none.
    scheduler = client.scheduler
    if client.status == "running":
        with suppress(OSError, CancelledError):
            return client.sync(scheduler.identity, callback_timeout=_ANSWER_SECONDS)["workers"]
    raise _lost(address)


def _submit(
    client: Any, address: str, todo: list[Unit], attempt: int, workers: list[str] | None = None
) -> dict[Any, Unit]:
    """A future for each unit. The longest go first, so that none runs alone at the end."""
    where = {"workers": workers, "allow_other_workers": True} if workers else {}
    try:
        return {
            client.submit(
                _run_on_worker,
                unit,
                key=f"calib{attempt}-{unit.name}",
                priority=unit.seconds,
                **where,
            ): unit
            for unit in todo
        }
    except Exception:
        if client.status == "running":
            raise
        raise _lost(address) from None


def _result(client: Any, address: str, future: Any) -> dict[str, np.ndarray] | None:
    """What a finished future holds, or None if it could not be fetched from its worker."""
    from distributed import KilledWorker

    failed = future.status == "error"
    try:
        return future.result(timeout=_ANSWER_SECONDS)
    except CalibError:
        raise
    except KilledWorker:
        raise _stopped(
            "Several workers in turn died in the same simulation, most likely for lack of memory. "
            f"Restart them {_MEMORY_REMEDY}."
        ) from None
    except Exception as error:
        if failed:
            raise _stopped(
                f"A simulation failed on the cluster with {type(error).__name__}: {error}. Check "
                "the workers' logs, and that they and the scheduler have this version of calib."
            ) from None
        if client.status != "running":
            raise _lost(address) from None
        return None


def run_all(todo: list[Unit], address: str) -> Iterator[tuple[Unit, dict[str, np.ndarray]]]:
    """Each unit with its result, as they finish. Dask runs a dead worker's units again."""
    client, watch, attempt, moved = _connect(address), _Watch(), 0, False
    try:
        pending = _submit(client, address, todo, attempt)
        while pending:
            watch.update(_workers(client, address))
            if watch.idle_seconds() > _IDLE_SECONDS / 2 and watch.able() and not moved:
                # Dask leaves units with a paused or frozen worker even while others are idle.
                attempt, moved = attempt + 1, True
                pending = _submit(client, address, list(pending.values()), attempt, watch.able())
                watch.busy = time.monotonic()
            elif watch.idle_seconds() > _IDLE_SECONDS:
                raise watch.failure(address)
            time.sleep(_POLL_SECONDS)
            for future in list(pending):
                if not future.done():
                    continue
                if (found := _result(client, address, future)) is None:
                    break
                yield pending.pop(future), found
                watch.busy, moved = time.monotonic(), False
    finally:
        _close(client)
