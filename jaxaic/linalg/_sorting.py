"""Sorting many short rows."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaic._devices import for_backend
from jaxaic.linalg._arrays import Array, namespace, on_host, take


@functools.cache
def _network(width: int) -> np.ndarray:
    """Batcher's merge exchange: for each stage, the place that each place is compared with."""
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


def ascending(rows: Array) -> Array:
    """Each of `rows[N, w]` in order. There must be no NaN."""
    if on_host(rows) or for_backend(cpu=False, accelerator=True):
        return namespace(rows).sort(rows)

    # XLA sorts one number at a time on a CPU, where a network can use whole vectors of rows.
    def exchange(values: Array, partners: Array) -> tuple[Array, None]:
        others, first = take(values, partners), (jnp.arange(len(values)) < partners)[:, None]
        return jnp.where(first, jnp.minimum(values, others), jnp.maximum(values, others)), None

    return lax.scan(exchange, rows.T, _network(rows.shape[1]))[0].T
