"""Handling Ctrl-C for the length of a call."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """Answer a first Ctrl-C with `action`, unless some other handler is in charge."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def handler(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        action()

    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextlib.contextmanager
def keeping_interrupts() -> Iterator[None]:
    """Raise on leaving a `KeyboardInterrupt` that was dropped on the way.

    Python drops one that is raised in a callback of the garbage collector. JAX has such a
    callback, and tracing spends much of its time collecting.
    """
    raised: list[KeyboardInterrupt] = []

    def note_and_raise() -> None:
        raised.append(KeyboardInterrupt())
        raise raised[0]

    with on_interrupt(note_and_raise):
        yield
    if raised:
        raise raised[0]
