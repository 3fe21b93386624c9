"""Sorts and sums along a short axis, which XLA does one number at a time on a CPU."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaic._typing import Array, Float, Int
from jaxaic.linalg._arrays import compiles_for_cpu, namespace, padded, take


@functools.cache
def _network(width: int) -> Int[np.ndarray, "stages width"]:
    """Batcher's sorting network: for each stage, the place that each place is compared with.

    It is the merge exchange of Knuth, The Art of Computer Programming, algorithm 5.2.2M.
    """
    stages, top = [], 1 << (width - 1).bit_length() >> 1
    for bit in (top >> shift for shift in range(top.bit_length())):
        rounds = [(bit, 0)] + [
            ((top >> shift) - bit, bit) for shift in range((top // bit).bit_length() - 1)
        ]
        for distance, side in rounds:
            partners = np.arange(width, dtype=np.int32)
            low = np.flatnonzero(np.arange(width - distance) & bit == side)
            partners[low], partners[low + distance] = low + distance, low
            stages.append(partners)
    return np.array(stages).reshape(-1, width)


def ascending(rows: Float[Array, "N w"]) -> Float[Array, "w N"]:
    """Sort each row, and give it as a column. The entries must be float32 and not negative."""
    if not compiles_for_cpu(rows):
        return namespace(rows).sort(rows).T.copy()

    def exchange(values: Array, partners: Array) -> tuple[Array, None]:
        others, first = take(values, partners), (jnp.arange(len(values)) < partners)[:, None]
        values = jnp.where(first, jnp.minimum(values, others), jnp.maximum(values, others))
        return lax.optimization_barrier(values), None  # so two stages can swap their buffers

    # Such numbers order as their bits do, and integers need no care for NaN.
    bits = lax.scan(exchange, rows.view(np.int32).T, _network(rows.shape[1]), unroll=2)[0]
    return bits.view(np.float32)


def running_sums(values: Float[Array, "w N"]) -> Float[Array, "w N"]:
    """The cumulative sums down each column."""
    if not compiles_for_cpu(values):
        return namespace(values).tri(len(values), dtype=values.dtype) @ values

    def add(total: jax.Array, row: Array) -> tuple[jax.Array, jax.Array]:
        return total + row, total + row

    return lax.scan(add, jnp.zeros_like(values[0]), values)[1]


def combined_rows(weights: Float[Array, "N w"], rows_at: Callable[[slice], Array]) -> Array:
    """Σ over i of `weights[:, i, None]` times row i of some matrices, for a multiple of 8 rows."""
    if not compiles_for_cpu(weights):
        return (weights[:, None] @ rows_at(slice(None)))[:, 0]
    # Written out, the sum fuses with whatever makes the matrices.
    step = weights.shape[1] // 8
    eighths = (slice(start, start + step) for start in range(0, 8 * step, step))
    folded = functools.reduce(jnp.add, (weights[:, some, None] * rows_at(some) for some in eighths))
    return functools.reduce(jnp.add, jnp.unstack(folded, axis=1))


def first_largest(rows: Float[Array, "N w"]) -> Int[Array, "N"]:
    """For each row, where an entry within 2⁻¹³ of its largest is, if that is ≥ 0."""
    if not compiles_for_cpu(rows):
        return rows.argmax(1)
    # As in `ascending`, bits are compared. The lowest of them can carry the position.
    bits = rows.astype(np.float32).view(np.int32) & -1024
    return (bits | jnp.arange(rows.shape[1], dtype=np.int32)).T.max(0) & 1023


def log_product(factors: Float[Array, "*batch w"]) -> Float[Array, "*batch"]:
    """Σ log over the last axis of factors in (0, 1], with a logarithm for every four of them."""
    xp, count = namespace(factors), factors.shape[-1]
    factors = padded(factors, *factors.shape[:-1], count + -count % 4, value=1)
    products = math.prod(xp.split(factors, 4, axis=-1))
    return xp.log(xp.where(products > xp.finfo(factors.dtype).tiny, products, np.nan)).sum(-1)
