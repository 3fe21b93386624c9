"""Deciding when a search must stop."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

from jaxaic._devices import Team
from jaxaic.search._core._outcome import Stop


class Clock:
    """A time limit and Ctrl-C, both read between rounds of work so that nothing is half done."""

    def __init__(self, time_limit: float | None, team: Team) -> None:
        self._deadline = time.monotonic() + (float("inf") if time_limit is None else time_limit)
        self._team, self._interrupted = team, False
        self.stopped: Stop | None = None

    def expired(self) -> bool:
        """Whether to stop. All hosts must ask together, and they get one answer."""
        if self.stopped is None:
            late = time.monotonic() >= self._deadline
            if self._team.agree(late or self._interrupted):
                self.stopped = "interrupt" if self._team.agree(self._interrupted) else "time_limit"
        return self.stopped is not None

    @contextlib.contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn a first Ctrl-C into a request to stop. A second one raises as usual."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def request_stop(*_: Any) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
