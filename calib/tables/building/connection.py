"""Opens and closes the connection to a Dask scheduler, each within a time limit."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from calib.errors import CalibError

if TYPE_CHECKING:
    from distributed import Client

SECONDS = 10


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence the client's log, which would only repeat that there is no scheduler."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled


def _failure(address: str, error: Exception) -> CalibError:
    cause = str(error) or type(error).__name__
    if isinstance(error, TimeoutError):
        cause = f"no reply within {SECONDS} seconds"
    remedy = "Start one with `dask scheduler`, and give the address that it prints."
    if address.startswith(("tls://", "wss://")):
        remedy += (
            " A TLS address also needs your certificates in Dask's configuration, under "
            "distributed.comm.tls: see docs/tables.md#on-a-cluster."
        )
        if isinstance(error, TypeError):
            cause = "Dask has no certificates to connect with"
    return CalibError(f"No Dask scheduler answers at {address} ({cause}). {remedy}")


def check_scheduler(address: str | None) -> None:
    """Refuse a blank address, such as an unset variable of the shell leaves."""
    if isinstance(address, str) and not address.strip():
        raise CalibError(
            "scheduler is empty. Give the address that `dask scheduler` prints, such as "
            "tcp://head:8786, or leave it out to build on this machine."
        )


def connect(address: str) -> "Client":
    """A client of the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise CalibError(
            "scheduler needs Dask. Install the extra from the checkout: pip install '.[cluster]'."
        ) from None

    class Impatient(Client):
        def start(self, **options: object) -> None:
            # Dask's `timeout` does not cover the handshake, for which it would wait for ever.
            try:
                super().start(callback_timeout=SECONDS, **options)
            except Exception:
                close(self)
                raise

    try:
        with _quietly():
            return Impatient(address, timeout=SECONDS, set_as_default=False)
    # Whatever else listens on a port may answer with anything, and Dask fail in any way.
    except Exception as error:
        raise _failure(address, error) from None


def close(client: "Client") -> None:
    """Close a client, whether or not its scheduler is still there."""
    with _quietly(), suppress(OSError, CancelledError):
        client.close(timeout=SECONDS)
