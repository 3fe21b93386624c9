"""Compiling a kernel for one device or a mesh, with options that hold for that kernel alone."""

import functools
import os
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jaxaic._devices._platform import shaped_for

AXIS = "lanes"
_LIGHT_KERNELS: set[Callable] = set()


def as_new_views(tree: Any) -> Any:
    """JAX remembers how it converted a NumPy array, even across a change of the x64 flag."""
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
    # Lanes already keep the cores busy. And jax 0.10 would drop each barrier before it fuses.
    passes = ["cpu-parallel-task-assigner"] + ["cse_barrier_expander"] * (
        jax.__version_info__ < (0, 12)
    )
    options["xla_disable_hlo_passes"] = ",".join(passes)
    return {option: value for option, value in options.items() if _is_open(option, value)}


# On a CPU a program holds hundreds of memory maps, and Linux allows a process 65,530.
@functools.lru_cache(maxsize=64)
def compiled(
    kernel: Callable, static: tuple, mesh: Mesh | None, platform: str, shapes: Hashable = None
) -> Callable:
    """`kernel(*static, shared, share)`; on a mesh, shares and results are stacked by lane.

    A third argument, if there is one, is split as shares are, and its memory is reused. `shapes`
    only tells programs apart, so that each counts against the number that are kept.
    """

    def whole(shared: Any, share: Any, held: Any) -> Any:
        with shaped_for(platform):
            return kernel(*static, shared, share, *([] if held is None else [held]))

    def lane(shared: Any, *own: Any) -> Any:
        result = whole(shared, *jax.tree.map(lambda leaf: leaf[0], own))
        return jax.tree.map(lambda leaf: leaf[None], result)

    function: Callable = whole
    if mesh is not None:
        split = PartitionSpec(AXIS)
        specs: dict[str, Any] = {"in_specs": (PartitionSpec(), split, split), "out_specs": split}
        function = jax.shard_map(lane, mesh=mesh, check_vma=False, **specs)
    return jax.jit(function, donate_argnums=2, compiler_options=_options(kernel, platform))
