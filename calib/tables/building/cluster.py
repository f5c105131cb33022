"""Runs work units on a Dask cluster, and stops if it cannot go on: docs/tables.md#on-a-cluster"""

import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TYPE_CHECKING, NotRequired, TypedDict

from calib.errors import CalibError
from calib.tables.building import connection, releases
from calib.tables.building.units import Unit
from calib.tables.layout import Arrays

if TYPE_CHECKING:
    from distributed import Client, Future

_ANSWER_SECONDS = 30
_IDLE_SECONDS = 60
"""How long no worker may compute before the build stops. A restarted one can join meanwhile."""
_POLL_SECONDS = 0.25
_MEMORY_REMEDY = "with `--memory-limit 0`, or with a higher limit"


def _stopped(cause: str) -> OSError:
    return OSError(f"{cause} Finished work is kept, and the same command resumes the build.")


class _Metrics(TypedDict):
    task_counts: NotRequired[dict[str, int]]


class _Worker(TypedDict):
    """The part that is used of what a scheduler says of a worker."""

    status: str
    last_seen: float
    metrics: _Metrics


class _Watch:
    """What the scheduler says of its workers, and how long none of them has computed.

    A worker that has frozen or lost its network stays listed for minutes, so only a new heartbeat
    counts as a sign of life.
    """

    def __init__(self) -> None:
        self.workers: dict[str, _Worker] = {}
        self.heard: dict[str, float] = {}
        """When each worker that there has ever been last showed a sign of life."""
        self.busy = time.monotonic()
        self._reported: set[str] = set()

    def update(self, workers: dict[str, _Worker]) -> None:
        now = time.monotonic()
        for name, worker in workers.items():
            if name not in self.workers or worker["last_seen"] != self.workers[name]["last_seen"]:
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


def _lost(address: str) -> OSError:
    return _stopped(
        f"The scheduler at {address} has died or does not answer. Start it and its workers again."
    )


def _workers(client: "Client", address: str) -> dict[str, _Worker]:
    # `client.scheduler_info` has no time limit, and repeats its last answer if it gets none.
    scheduler = client.scheduler
    if client.status == "running":
        with suppress(OSError, CancelledError):
            return client.sync(scheduler.identity, callback_timeout=_ANSWER_SECONDS)["workers"]
    raise _lost(address)


def _submit(
    client: "Client", address: str, todo: list[Unit], attempt: int, workers: list[str] | None = None
) -> dict["Future", Unit]:
    """A future for each unit. The longest go first, so that none runs alone at the end."""
    where = {"workers": workers, "allow_other_workers": True} if workers else {}
    try:
        return {
            client.submit(
                task, key=f"calib{attempt}-{unit.name}", priority=unit.seconds, **where
            ): unit
            for unit, task in zip(todo, releases.sealed(todo), strict=True)
        }
    except Exception:
        if client.status == "running":
            raise
        raise _lost(address) from None


def _result(client: "Client", address: str, future: "Future") -> Arrays | None:
    """What a finished future holds, or None if it could not be fetched from its worker."""
    from distributed import KilledWorker

    failed = future.status == "error"
    try:
        return releases.opened(future.result(timeout=_ANSWER_SECONDS))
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
                "the workers' logs, and that they have all that this version of calib needs."
            ) from None
        if client.status != "running":
            raise _lost(address) from None
        return None


def run_all(todo: list[Unit], address: str) -> Iterator[tuple[Unit, Arrays]]:
    """Each unit with its result, as they finish. Dask runs a dead worker's units again."""
    client, watch, attempt, moved = connection.connect(address), _Watch(), 0, False
    try:
        releases.compare(client)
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
        connection.close(client)
