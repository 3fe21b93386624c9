"""What all benchmarks share: registration, timing, memory and the data sets."""

import functools
import os
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import threadpoolctl

DATA = Path(os.environ.get("JAXAIC_DATA", Path(__file__).parents[2] / "shared" / "data"))


class Row(NamedTuple):
    """One line of the report. Times are in seconds, and the baseline's is for the same work."""

    case: str
    first: float | None = None
    warm: float | None = None
    baseline: str = ""
    baseline_time: float | None = None
    note: str = ""


class Timing(NamedTuple):
    first: float  # with compilation
    warm: float
    value: Any


BENCHMARKS: dict[str, Callable[[], Iterator[Row]]] = {}


def benchmark(function: Callable[[], Iterator[Row]]) -> Callable[[], Iterator[Row]]:
    """Register a generator of rows. Each runs in a process of its own, with x64 on."""
    BENCHMARKS[function.__name__] = function
    return function


def on_one_core(function: Callable[[], Iterator[Row]]) -> Callable[[], Iterator[Row]]:
    """Pin the process before JAX starts its threads, where the system can."""

    @functools.wraps(function)
    def pinned() -> Iterator[Row]:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        with threadpoolctl.threadpool_limits(1):
            yield from function()

    return pinned


def once(function: Callable[[], Any]) -> tuple[float, Any]:
    """The time of one call, waiting for the device, and its value."""
    start = time.perf_counter()
    value = jax.block_until_ready(function())
    return time.perf_counter() - start, value


def timed(function: Callable[[], Any], repeats: int = 5) -> Timing:
    """The first call, and the median of `repeats` more."""
    first, value = once(function)
    return Timing(first, statistics.median(once(function)[0] for _ in range(repeats)), value)


def in_turn(*functions: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Each function's median time. They take turns, so a drift in the machine's speed hits all."""
    times = [[once(function)[0] for function in functions] for _ in range(rounds)]
    return np.median(times, axis=0).tolist()


def at_best_threads(function: Callable[..., Any], *trial: Any) -> Callable[..., Any]:
    """`function` with one BLAS thread or with all, whichever is quicker on `trial` arguments."""
    pools = threadpoolctl.ThreadpoolController()
    choices = pools.wrap(limits=1)(function), function
    times = in_turn(*(functools.partial(choice, *trial) for choice in choices), rounds=3)
    return choices[np.argmin(times)]


def peak_memory() -> str:
    """The most memory that this process has held on the host."""
    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9:.2f} GB"


def table(name: str) -> np.ndarray:
    """A data set whose columns are all numbers."""
    return np.loadtxt(DATA / f"{name}.csv", delimiter=",", skiprows=1)


def isoprenoid() -> tuple[np.ndarray, np.ndarray]:
    return np.log(table("isoprenoid_x39")), np.log(table("isoprenoid_y795"))


def yeast(columns: int) -> tuple[np.ndarray, np.ndarray]:
    return table("yeast_x")[:, :columns], table("yeast_y")


def leukemia(genes: int) -> list[np.ndarray]:
    """The two samples of the first genes."""
    data = table("leukemia")
    return [np.log10(data[data[:, 0] == group, 1 : genes + 1]) for group in (0, 1)]


def diabetes(columns: int) -> tuple[np.ndarray, np.ndarray]:
    values = table("diabetes64")
    return values[:, :columns], values[:, -1]


def random_masks(count: int, columns: int, largest: int | None = None) -> np.ndarray:
    """Each column with probability one half, or a uniform size from 1 to `largest`."""
    rng = np.random.default_rng(0)
    if largest is None:
        return rng.integers(0, 2, (count, columns), dtype=bool)
    masks = np.arange(columns) < rng.integers(1, largest + 1, (count, 1))
    return rng.permuted(masks, axis=1, out=masks)


def refit_loop(
    baseline: Callable[[np.ndarray], np.ndarray], masks: np.ndarray, scores: Any
) -> Callable[[], Any]:
    """A call of `baseline` at its best thread count, after a check that it gives `scores`."""
    np.testing.assert_allclose(baseline(masks), scores, rtol=1e-8)
    return at_best_threads(lambda: baseline(masks))
