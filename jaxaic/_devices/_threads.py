"""The threads that keep a CPU's cores busy."""

import contextlib
import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import joblib

_MOST_THREADS = 16


def thread_count() -> int:
    """Count the cores that affinity and a container's quota allow, up to OMP_NUM_THREADS."""
    # The variable may list a count for each depth of nesting, outermost first.
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    most = int(asked) if asked.isdecimal() and int(asked) else _MOST_THREADS
    return min(joblib.cpu_count(), most, _MOST_THREADS)


@functools.cache
def _thread_pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Start a pool. Each process needs its own, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix="jaxaic")


def in_threads(function: Callable[[int], tuple], count: int, *, threads: int) -> list[tuple]:
    """Call `function` on 0, 1, ... side by side; or in this thread, if no other can be had."""

    def started(index: int) -> Callable[[], tuple]:
        if min(count, threads) > 1:
            with contextlib.suppress(RuntimeError):  # Python closes pools as the main thread ends.
                return _thread_pool(os.getpid(), threads).submit(function, index).result
        return functools.partial(function, index)

    return [result() for result in list(map(started, range(count)))]
