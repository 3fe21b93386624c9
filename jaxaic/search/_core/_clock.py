"""Deciding when a search must stop."""

import contextlib
import math
import time
from collections.abc import Iterator

from jaxaic._devices import Executor, on_interrupt
from jaxaic.search._core._outcome import Stop


class Clock:
    """A time limit and Ctrl-C, both read between rounds of work so that nothing is half done."""

    def __init__(self, time_limit: float | None, executor: Executor) -> None:
        self._start, self._executor = time.monotonic(), executor
        self._deadline = self._start + (math.inf if time_limit is None else time_limit)
        self._interrupted = False
        self.stopped: Stop | None = None

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def expired(self, grace: float = 0.0) -> bool:
        """Tell whether to stop work that may overrun the limit, or Ctrl-C, by `grace` seconds.

        All hosts must ask together, and they get one answer.
        """
        if self.stopped and not grace:
            return True
        if not self._executor.agree(time.monotonic() >= self._deadline + grace):
            return False
        self.stopped = "interrupt" if self._executor.agree(self._interrupted) else "time_limit"
        return True

    def acknowledge_interrupt(self) -> None:
        """Note that the user has been told of the interrupt, which then is not raised."""
        self._interrupted = False

    @contextlib.contextmanager
    def deferring_interrupts(self) -> Iterator[None]:
        """Turn a first Ctrl-C into a request to stop, and raise it on leaving unless acknowledged.

        A second one raises at once.
        """

        def request_stop() -> None:
            self._interrupted, self._deadline = True, min(self._deadline, time.monotonic())

        try:
            with on_interrupt(request_stop):
                yield
        finally:
            if self._interrupted:
                raise KeyboardInterrupt
