"""The threads that keep a CPU's cores busy."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import joblib

S = TypeVar("S")
T = TypeVar("T")

_MOST_THREADS = 16


def thread_count() -> int:
    """The cores that affinity and a container's quota allow, and at most OMP_NUM_THREADS."""
    # The variable may list a count for each level of nesting, outermost first.
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    most = int(asked) if asked.isdecimal() and int(asked) else _MOST_THREADS
    return min(joblib.cpu_count(), most, _MOST_THREADS)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="jaxaic")


def in_threads(function: Callable[[S], T], items: Sequence[S]) -> list[T]:
    """`function` of each item, side by side; or in the calling thread, if no other can be had."""

    def started(item: S) -> Callable[[], T]:
        try:
            return _pool(os.getpid()).submit(function, item).result
        except RuntimeError:  # Python closes every pool when the main thread ends.
            return functools.partial(function, item)

    return [result() for result in list(map(started, items))]
