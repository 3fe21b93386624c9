"""Running one kernel on many shares of work: over cores, devices or hosts."""

import functools
import os
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

_AXIS = "lanes"
_MOST_THREADS = 16
_LIGHT_KERNELS: set[Callable] = set()


def for_backend(cpu: int, accelerator: int) -> int:
    """A batch size: a CPU wants its work in cache, and an accelerator wants all lanes full."""
    return cpu if jax.default_backend() == "cpu" else accelerator


def as_new_views(tree: Any) -> Any:
    """JAX remembers how it converted a NumPy array, even across a change of the x64 flag."""
    return jax.tree.map(lambda leaf: leaf.view() if type(leaf) is np.ndarray else leaf, tree)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="jaxaic")


def lightly_optimised(kernel: Callable) -> Callable:
    """Mark a kernel whose runs are so short that on a CPU its compile time matters more."""
    _LIGHT_KERNELS.add(kernel)
    return kernel


@functools.cache
def _is_open(option: str, value: int) -> bool:
    """Whether this XLA knows a tuning option, and the user has not set it."""
    if option in os.environ.get("XLA_FLAGS", ""):
        return False
    try:
        jax.jit(lambda: None).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _options(kernel: Callable, platform: str) -> dict[str, int]:
    if platform != "cpu":
        return {}
    if kernel in _LIGHT_KERNELS:
        option = "xla_backend_optimization_level", 1
    else:
        # XLA stops at 256 bits, even where the processor has wider vectors.
        option = "xla_cpu_prefer_vector_width", 512
    return dict([option]) if _is_open(*option) else {}


@functools.lru_cache(maxsize=512)
def _compiled(
    kernel: Callable, static: tuple[Hashable, ...], mesh: Mesh | None, platform: str
) -> Callable:
    jit = functools.partial(jax.jit, compiler_options=_options(kernel, platform))
    if mesh is None:
        return jit(lambda shared, share: kernel(*static, shared, share))

    def lane(shared: Any, share: Any) -> Any:
        result = kernel(*static, shared, jax.tree.map(lambda leaf: leaf[0], share))
        return jax.tree.map(lambda leaf: leaf[None], result)

    whole, split = PartitionSpec(), PartitionSpec(_AXIS)
    specs: dict[str, Any] = {"in_specs": (whole, split), "out_specs": split}
    return jit(jax.shard_map(lane, mesh=mesh, check_vma=False, **specs))


@functools.cache
def _gather(mesh: Mesh) -> Callable:
    return jax.jit(lambda tree: tree, out_shardings=NamedSharding(mesh, PartitionSpec()))


def _echo(shared: None, value: jax.Array) -> jax.Array:
    return value


class Team:
    """Lanes that each take one share of a round of work.

    Several devices make a lane each, under `shard_map`. Every host gets every lane's result, so
    all hosts take the same decisions. A lone CPU device gets a thread for each core instead,
    because XLA runs small operations on one core.
    """

    def __init__(self, devices: Sequence[Any] | None = None) -> None:
        self.devices = list(jax.devices() if devices is None else devices)
        if not self.devices:
            raise ValueError("devices is empty: give at least one, or None for all of them.")
        self.mesh = Mesh(np.array(self.devices), (_AXIS,)) if len(self.devices) > 1 else None
        self.hosts = len({device.process_index for device in self.devices})
        self.size = len(self.devices)
        if self.mesh is None and self.devices[0].platform == "cpu":
            self.size = min(_cores(), _MOST_THREADS)

    def in_double(self, dtype: Any) -> bool:
        """Whether to compute in float64, given the `dtype` that a user asked for, or None."""
        if dtype is None:
            return self.devices[0].platform != "tpu"
        if np.dtype(dtype) not in (np.float32, np.float64):
            raise ValueError(f"dtype must be float32, float64 or None, not {dtype!r}.")
        return np.dtype(dtype) == np.float64

    def local(self) -> "Team":
        """A team of one of this host's devices, for work too small to share."""
        here = jax.process_index()
        return Team([device for device in self.devices if device.process_index == here][:1])

    def _spread(self, tree: Any, spec: PartitionSpec) -> Any:
        assert self.mesh is not None
        sharding = NamedSharding(self.mesh, spec)

        def spread(leaf: Any) -> jax.Array:
            if isinstance(leaf, jax.Array) and leaf.sharding == sharding:
                return leaf
            host = np.asarray(leaf, jax.dtypes.canonicalize_dtype(np.result_type(leaf)))
            return jax.make_array_from_callback(host.shape, sharding, lambda index: host[index])

        return jax.tree.map(spread, tree)

    def place(self, shared: Any) -> Any:
        """Copy what all lanes read to the devices, so that many rounds pay for it once."""
        if self.mesh is None:
            return jax.device_put(as_new_views(shared), self.devices[0])
        return self._spread(shared, PartitionSpec())

    def run(
        self, kernel: Callable, static: tuple[Hashable, ...], shared: Any, shares: Sequence[Any]
    ) -> list[Any]:
        """`kernel(*static, shared, share)` for each share, compiled, as NumPy arrays."""
        shared, shares = as_new_views((shared, shares))
        compiled = _compiled(kernel, static, self.mesh, self.devices[0].platform)
        if self.mesh is not None:
            return [
                result
                for start in range(0, len(shares), self.size)
                for result in self._run_sharded(compiled, shared, shares[start : start + self.size])
            ]
        x64 = jax.dtypes.canonicalize_dtype(float) == np.float64

        def call(share: Any) -> Any:
            # These settings belong to a thread, so a worker has to repeat the caller's.
            with jax.enable_x64(x64), jax.default_device(self.devices[0]):
                return jax.device_get(compiled(shared, share))

        if len(shares) == 1 or self.size == 1:
            return [call(share) for share in shares]
        lanes = [shares[lane :: self.size] for lane in range(self.size)]
        done = list(_pool(os.getpid()).map(lambda lane: [call(share) for share in lane], lanes))
        return [done[index % self.size][index // self.size] for index in range(len(shares))]

    def _run_sharded(self, compiled: Callable, shared: Any, shares: Sequence[Any]) -> list[Any]:
        padded = [*shares, *[shares[-1]] * (self.size - len(shares))]
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *padded)
        results = compiled(self.place(shared), self._spread(stacked, PartitionSpec(_AXIS)))
        if self.hosts > 1:
            results = _gather(self.mesh)(results)
        results = jax.device_get(results)
        return [jax.tree.map(lambda leaf, i=i: leaf[i], results) for i in range(len(shares))]

    def _from_each_lane(self, value: int) -> set[int]:
        if self.hosts == 1:
            return {value}
        return set(map(int, self.run(_echo, (), None, [np.int32(value)] * self.size)))

    def agree(self, flag: bool) -> bool:
        """Whether `flag` is true on any host. All hosts must ask together."""
        return any(self._from_each_lane(flag))

    def same(self, value: int) -> bool:
        """Whether all hosts hold the same 32-bit integer. All must ask together."""
        return len(self._from_each_lane(value)) == 1

    @property
    def leads(self) -> bool:
        """Whether this host is the one that writes files."""
        return self.devices[0].process_index == jax.process_index()
