"""Running a kernel on NumPy arrays, as it is written."""

import functools
from collections.abc import Callable, Sequence

import numpy as np


@functools.cache
def recycle_memory() -> None:
    """Have temporary arrays reuse memory, which saves a third of the time of some kernels.

    glibc gives each large block back to the system, until it has seen a larger one freed.
    """
    np.empty(30 * 2**20, np.uint8)


class Host:
    """An executor of one worker that compiles nothing, and works in float64."""

    size, platform, compiles = 1, "cpu", False

    def run(self, kernel: Callable, static: tuple, shared: object, tasks: Sequence) -> list:
        """Call `kernel(*static, shared, task)` for each task."""
        with np.errstate(all="ignore"):
            return [kernel(*static, shared, task) for task in tasks]


HOST = Host()
