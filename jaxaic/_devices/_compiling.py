"""Compiling a kernel for one device or a mesh, with options that hold for that kernel alone."""

import functools
import os
from collections.abc import Callable, Hashable
from typing import TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jaxaic._devices._platform import shaped_for

AXIS = "workers"
T = TypeVar("T")
_LIGHT_KERNELS: set[Callable] = set()


def as_new_views(tree: T) -> T:
    """Renew the NumPy arrays: JAX remembers each one's conversion, though the x64 flag changes."""
    return jax.tree.map(lambda leaf: leaf.view() if type(leaf) is np.ndarray else leaf, tree)


def lightly_optimised(kernel: Callable) -> Callable:
    """Mark a kernel whose runs are so short that on a CPU its compile time matters more."""
    _LIGHT_KERNELS.add(kernel)
    return kernel


@functools.cache
def _is_open(option: str, value: int | str) -> bool:
    """Whether this XLA knows a tuning option, and the user has not set it."""
    if option in os.environ.get("XLA_FLAGS", ""):
        return False
    try:
        jax.jit(lambda: None).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _options(kernel: Callable, platform: str) -> dict[str, int | str]:
    if platform != "cpu":
        return {}
    # XLA stops at 256 bits, even where the processor has wider vectors.
    options: dict[str, int | str] = {"xla_cpu_prefer_vector_width": 512}
    if kernel in _LIGHT_KERNELS:
        options = {"xla_backend_optimization_level": 1}
    # Workers already keep the cores busy. And jax 0.10 would drop each barrier before it fuses.
    barriers = ",cse_barrier_expander" if jax.__version_info__ < (0, 12) else ""
    options["xla_disable_hlo_passes"] = f"cpu-parallel-task-assigner{barriers}"
    return {option: value for option, value in options.items() if _is_open(option, value)}


# On a CPU a program holds hundreds of memory maps, and Linux allows a process 65,530.
@functools.lru_cache(maxsize=64)
def compiled(
    kernel: Callable, static: tuple, mesh: Mesh | None, platform: str, shapes: Hashable = None
) -> Callable:
    """Jit a kernel as a function from `(shared, task, state)` to `(result, state)`.

    With a state of None, the kernel neither takes nor gives one. A state's memory is reused. On a
    mesh, all but `shared` are stacked by worker. `shapes` only tells programs apart, so that each
    counts against the number that are kept.
    """

    def alone(shared: object, task: object, state: object) -> tuple:
        with shaped_for(platform):
            if state is None:
                return kernel(*static, shared, task), None
            return kernel(*static, shared, task, state)

    def worker(shared: object, *own: object) -> tuple:
        found = alone(shared, *jax.tree.map(lambda leaf: leaf[0], own))
        return jax.tree.map(lambda leaf: leaf[None], found)

    function: Callable = alone
    if mesh is not None:
        own = PartitionSpec(AXIS)
        specs = PartitionSpec(), own, own
        function = jax.shard_map(worker, mesh=mesh, in_specs=specs, out_specs=own, check_vma=False)
    return jax.jit(function, donate_argnums=2, compiler_options=_options(kernel, platform))
