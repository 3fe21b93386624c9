"""Running one compiled kernel on many shares of work: over cores, devices or hosts."""

import contextlib
import functools
import zlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxaic._devices._compiling import AXIS, as_new_views, compiled
from jaxaic._devices._interrupts import keeping_interrupts
from jaxaic._devices._platform import shaped_for
from jaxaic._devices._threads import in_threads, thread_count


@functools.cache
def _gather(mesh: Mesh) -> Callable:
    return jax.jit(lambda tree: tree, out_shardings=NamedSharding(mesh, PartitionSpec()))


def _echo(shared: None, value: jax.Array) -> jax.Array:
    return value


@contextlib.contextmanager
def apart() -> Iterator[None]:
    """Leave the caller's trace, mesh and checks for NaN, which kernels use to mark a doubt."""
    with jax.core.eval_context(), jax.set_mesh(None), jax.debug_nans(False), jax.debug_infs(False):
        yield


class Executor:
    """Lanes that each take one share of a round of work.

    Several devices make a lane each, under `shard_map`. Every host gets every lane's result, so
    all hosts take the same decisions. A lone CPU device gets a thread for each core instead,
    because XLA runs small operations on one core. No back end starts until the executor is used.
    """

    compiles = True

    def __init__(self, devices: Sequence[Any] | None = None) -> None:
        self._given = None if devices is None else list(devices)
        if self._given == []:
            raise ValueError("devices is empty: give at least one, or None for all of them.")
        self.hosts = 1
        if self._given or jax.distributed.is_initialized():
            self.hosts = len({device.process_index for device in self.devices})

    @functools.cached_property
    def devices(self) -> list[Any]:
        return self._given or jax.devices()

    @functools.cached_property
    def mesh(self) -> Mesh | None:
        return Mesh(np.array(self.devices), (AXIS,)) if len(self.devices) > 1 else None

    @property
    def platform(self) -> str:
        return self.devices[0].platform

    @functools.cached_property
    def size(self) -> int:
        if self.mesh is None and self.platform == "cpu":
            return thread_count()
        return len(self.devices)

    def in_double(self, dtype: Any) -> bool:
        """Whether to compute in float64, given the `dtype` that a user asked for, or None."""
        if dtype is None:
            return self.platform != "tpu"
        if np.dtype(dtype) not in (np.float32, np.float64):
            raise ValueError(f"dtype must be float32, float64 or None, not {dtype!r}.")
        return np.dtype(dtype) == np.float64

    def local(self) -> "Executor":
        """An executor of one of this host's devices, for work too small to share."""
        here = jax.process_index()
        return Executor([device for device in self.devices if device.process_index == here][:1])

    def _spread(self, tree: Any, spec: PartitionSpec) -> Any:
        assert self.mesh is not None
        sharding = NamedSharding(self.mesh, spec)

        def spread(leaf: Any) -> jax.Array:
            if isinstance(leaf, jax.Array) and leaf.sharding == sharding:
                return leaf
            host = np.asarray(leaf, jax.dtypes.canonicalize_dtype(np.result_type(leaf)))
            return jax.make_array_from_callback(host.shape, sharding, lambda index: host[index])

        return jax.tree.map(spread, tree)

    def _dealt(self, shares: Sequence[Any]) -> Any:
        padded = [*shares, *[shares[-1]] * (self.size - len(shares))]
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *padded)
        return self._spread(stacked, PartitionSpec(AXIS))

    def _collected(self, stacked: Any) -> list[Any]:
        stacked = jax.device_get(_gather(self.mesh)(stacked) if self.hosts > 1 else stacked)
        return [jax.tree.map(lambda leaf, i=i: leaf[i], stacked) for i in range(self.size)]

    def _in_threads(self, call: Callable, shares: Sequence[Any]) -> list[Any]:
        x64 = jax.dtypes.canonicalize_dtype(float) == np.float64

        def lane(shares: Sequence[Any]) -> list[Any]:
            # These settings belong to a thread, so a worker has to repeat the caller's.
            # Each is part of a program's key, so one that differed would compile it again.
            device = jax.default_device(self.devices[0])
            with apart(), jax.enable_x64(x64), device, shaped_for(self.platform):
                return [call(share) for share in shares]

        if len(shares) == 1 or self.size == 1:
            return lane(shares)
        done = in_threads(lane, [shares[i :: self.size] for i in range(self.size)])
        return [done[index % self.size][index // self.size] for index in range(len(shares))]

    def _program(self, kernel: Callable, static: tuple, *arguments: Any) -> Callable:
        leaves, structure = jax.tree.flatten(arguments)
        shapes = structure, *(getattr(leaf, "shape", ()) for leaf in leaves)
        return compiled(kernel, static, self.mesh, self.platform, shapes)

    def place(self, shared: Any) -> Any:
        """Copy what all lanes read to the devices, so that many rounds pay for it once."""
        self.check_same(shared, "inputs")
        with apart():
            if self.mesh is None:
                return jax.device_put(as_new_views(shared), self.devices[0])
            return self._spread(shared, PartitionSpec())

    @keeping_interrupts()
    def run(
        self, kernel: Callable, static: tuple[Hashable, ...], shared: Any, shares: Sequence[Any]
    ) -> list[Any]:
        """`kernel(*static, shared, share)` for each share, compiled, as NumPy arrays."""
        shared, shares = as_new_views((shared, shares))
        with apart():
            program = self._program(kernel, static, shared, shares[:1])
            if self.mesh is None:
                return self._in_threads(
                    lambda one: jax.device_get(program(shared, one, None)), shares
                )
            results, shared = [], self._spread(shared, PartitionSpec())
            for start in range(0, len(shares), self.size):
                hand = self._dealt(shares[start : start + self.size])
                results += self._collected(program(shared, hand, None))
            return results[: len(shares)]

    def resume(
        self, kernel: Callable, static: tuple, shared: Any, shares: Sequence[Any], held: Any
    ) -> tuple[list[Any], Any]:
        """As `run`, with one share a lane, for a kernel that also gives the lane a state.

        That state stays on the device, and is the kernel's last argument unless `held` is None.
        """
        shared, shares = as_new_views((shared, shares))
        with apart():
            program = self._program(kernel, static, shared, shares[:1])
            if self.mesh is not None:
                copies = self._spread(shared, PartitionSpec())
                results, held = program(copies, self._dealt(shares), held)
                return self._collected(results), held

            def call(lane: int) -> tuple[Any, Any]:
                result, state = program(shared, shares[lane], held and held[lane])
                return jax.device_get(result), state

            results, held = zip(*self._in_threads(call, range(self.size)), strict=True)
            return list(results), list(held)

    def fetch(self, part: Callable[[Any], Any], held: Any) -> list[Any]:
        """Some arrays of each lane's state, as NumPy arrays."""
        with apart():
            if self.mesh is not None:
                return self._collected(part(held))
            return [jax.tree.map(np.array, part(state)) for state in held]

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

    def check_same(self, inputs: Any, what: str) -> None:
        """Raise unless all hosts hold the same arrays in `inputs`. All must ask together."""
        if self.hosts == 1:
            return
        # An array that spans the hosts is the same on all by construction.
        own = (x for x in jax.tree.leaves(inputs) if getattr(x, "is_fully_addressable", True))
        digest = 0
        for leaf in map(np.asarray, own):
            digest = zlib.crc32(repr(leaf.shape).encode() + leaf.tobytes(), digest)
        if not self.same(digest >> 1):
            raise ValueError(
                f"The {self.hosts} hosts do not hold the same {what}. Each must make the same call "
                f"on the whole data, since the work is divided and the rows are not. For a "
                f"separate call on each host, pass devices=jax.local_devices()."
            )

    @property
    def leads(self) -> bool:
        """Whether this host is the one that writes files."""
        return self.hosts == 1 or self.devices[0].process_index == jax.process_index()
