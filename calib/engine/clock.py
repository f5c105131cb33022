"""How the time of a simulation divides between the devices and the host."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from calib.engine import compiling


class DeviceClock:
    """Times the calls to the devices, from the first one on."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._in_flight = 0
        self._started = self._changed = self.busy_seconds = self._compiled_before = 0.0

    def _change(self, calls: int) -> None:
        with self._lock:
            now = time.perf_counter()
            if not self._started:
                self._started, self._compiled_before = now, compiling.seconds_spent
            if self._in_flight:
                self.busy_seconds += now - self._changed
            self._in_flight, self._changed = self._in_flight + calls, now

    @contextmanager
    def busy(self) -> Iterator[None]:
        """Around a call and the wait for its result."""
        self._change(+1)
        try:
            yield
        finally:
            self._change(-1)

    def host_share(self) -> float:
        """The share of the time so far in which no call was in flight, compiling apart."""
        compile_seconds = compiling.seconds_spent - self._compiled_before
        return max(
            1 - self.busy_seconds / (time.perf_counter() - self._started - compile_seconds), 0
        )
