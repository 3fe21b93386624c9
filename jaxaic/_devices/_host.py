"""Running a kernel on NumPy arrays, and deciding when compiling it would pay."""

import collections
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

_forgone: collections.Counter[Hashable] = collections.Counter()


def worth_compiling(program: Hashable, saving: float) -> bool:
    """Whether this saving, with those that the process has gone without, pays for a program.

    A saving is a share of the cost of compiling. Both are estimated from counts, and never timed.
    """
    _forgone[program] += saving  # type: ignore[assignment]
    return _forgone[program] > 1


@functools.cache
def recycle_memory() -> None:
    """Have temporary arrays reuse memory, which saves a third of the time of some kernels.

    glibc gives each large block back to the system, until it has seen a larger one freed.
    """
    np.empty(30 * 2**20, np.uint8)


class Host:
    """An executor of one lane that compiles nothing, and works in float64."""

    size, hosts, platform, compiles = 1, 1, "cpu", False

    def local(self) -> "Host":
        return self

    def place(self, shared: Any) -> Any:
        return shared

    def run(
        self, kernel: Callable, static: tuple[Hashable, ...], shared: Any, shares: Sequence[Any]
    ) -> list[Any]:
        """As `Executor.run`."""
        with np.errstate(all="ignore"):
            return [kernel(*static, shared, share) for share in shares]


HOST = Host()
