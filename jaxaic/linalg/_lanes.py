"""Making the matrices under `vmap` the SIMD lanes of one kernel.

`vmap` puts its axis first, where a small matrix leaves nothing to vectorise over.
"""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxaic._typing import Float
from jaxaic.linalg._arrays import barrier
from jaxaic.linalg._tracing import precise

T = TypeVar("T")
_LONGEST_WRITTEN_OUT = 24


def in_lanes(kernel: Callable[..., T]) -> Callable[..., T]:
    """A function of single items, from a `kernel` whose arrays have the items on their last axis.

    The kernel's first argument is what all items share, and `vmap` must not map it.
    """
    stacked = custom_vmap(precise(kernel))

    @stacked.def_vmap
    def join(size: int, batched: list, shared: object, *arrays: Array) -> tuple:
        """Merge the new axis of `vmap` into the lanes, and split the results again."""
        assert not any(jax.tree.leaves(batched[0]))

        def last(array: Array, mapped: bool) -> Array:
            array = array if mapped else jnp.broadcast_to(array, (size, *array.shape))
            return lax.collapse(jnp.moveaxis(array, 0, -2), array.ndim - 2)

        def first(array: Array) -> Array:
            return jnp.moveaxis(array.reshape(*array.shape[:-1], size, lanes), -2, 0)

        lanes = arrays[0].shape[-1]
        found = jax.tree.map(first, stacked(shared, *barrier(list(map(last, arrays, batched[1:])))))
        return found, jax.tree.map(lambda _: True, found)

    @functools.wraps(kernel)
    def single(shared: object, *arrays: Array) -> T:
        found = stacked(shared, *(array[..., None] for array in arrays))
        return jax.tree.map(lambda leaf: leaf[..., 0], found)

    return single


def lane_dot(left: Float[Array, "terms ..."], right: Float[Array, "terms ..."]) -> Array:
    """Σ over the first axis of `left * right`. A short sum is written out, and so fuses."""
    if len(left) > _LONGEST_WRITTEN_OUT:
        return (left * right).sum(0)
    return barrier(functools.reduce(lax.add, jnp.unstack(left * right)))


def lane_diagonal(matrices: Float[Array, "w w lanes"]) -> Float[Array, "w lanes"]:
    """The diagonal of each matrix, as a strided slice, which needs no gather."""
    return lax.collapse(matrices, 0, 2)[:: len(matrices) + 1]
