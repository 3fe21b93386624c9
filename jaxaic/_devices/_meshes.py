"""Keeping a user's sharded arrays where they are."""

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax.sharding import AxisType, PartitionSpec

from jaxaic._typing import Array

T = TypeVar("T")


def devices_of(tree: object) -> list[jax.Device]:
    """List the devices on which a user has put these arrays. An accelerator always counts."""
    arrays = [leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, jax.Array)]
    held = {one for a in arrays for one in a.devices() if a.committed or one.platform != "cpu"}
    return sorted(held, key=lambda device: device.id)


def default_devices() -> list[jax.Device]:
    """This host's devices, or those that `jax.default_device` names."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def placed(tree: T) -> T:
    """Turn NumPy arrays into JAX ones, by transfers that a guard counts as explicit."""
    return jax.tree.map(lambda x: x if isinstance(x, jax.Array) else jax.device_put(x), tree)


def is_sharded(array: Array) -> bool:
    """Whether the array may be split over a mesh."""
    sharding = jax.typeof(array).sharding
    return any(sharding.spec) or AxisType.Auto in sharding.mesh.axis_types


def gathered(tree: T) -> T:
    """Make each explicitly sharded array whole on every device."""

    def gather(array: Array) -> Array:
        sharding = jax.typeof(array).sharding
        whole = jax.NamedSharding(sharding.mesh, PartitionSpec())
        return jax.sharding.reshard(array, whole) if any(sharding.spec) else array

    return jax.tree.map(gather, tree)


def shard_by_shard(function: Callable[..., T], split: object, *arguments: object) -> T:
    """Call `function` on each device's shard, where the arguments lie on a mesh.

    `split` says of each array how many of its leading axes hold independent work: 0, or as many
    as every result begins with. Sorting, chunks and loops then stay within a device. Mesh axes
    that split none of this work are left alone, for an enclosing `vmap` to split its own.
    """
    leaves, structure = jax.tree.flatten(arguments)
    counts = [int(count) for count in jax.tree.leaves(jax.tree.broadcast(split, arguments))]
    types = [jax.typeof(leaf) for leaf in leaves]
    meshes = [kind.sharding.mesh for kind in types if not kind.sharding.mesh.empty]
    work = [kind for kind, count in zip(types, counts, strict=True) if count]
    if not meshes or not work:
        return function(*gathered(arguments))
    mesh, extra = meshes[0], 0
    given = (tuple(kind.sharding.spec)[: max(counts)] for kind in work)
    axes = next((spec for spec in given if any(spec)), ())
    if automatic := () if axes else mesh.auto_axes:
        # How such arrays are split is not known until they are compiled.
        axes, extra = (automatic,), -work[0].shape[0] % math.prod(map(mesh.shape.get, automatic))
    if not axes:
        return function(*gathered(arguments))
    specs = tuple(PartitionSpec(*axes[:count]) for count in counts)

    def laid_out(leaf: Array, count: int, spec: PartitionSpec) -> Array:
        if count and extra:
            leaf = jnp.concatenate([leaf, jnp.repeat(leaf[:1], extra, axis=0)])
        return leaf if automatic else jax.sharding.reshard(leaf, jax.NamedSharding(mesh, spec))

    def local(*leaves: Array) -> T:
        return function(*jax.tree.unflatten(structure, leaves))

    results_spec, names = PartitionSpec(*axes), set(jax.tree.leaves(axes))
    results = jax.shard_map(
        local, mesh=mesh, in_specs=specs, out_specs=results_spec, axis_names=names, check_vma=False
    )(*map(laid_out, leaves, counts, specs))
    return jax.tree.map(lambda leaf: leaf[:-extra], results) if extra else results
