"""Gaussian elimination on stacks of small matrices, with the stack on the last axis.

That layout lets every step vectorise across the stack. Batched LAPACK is avoided on purpose: in
jax 0.10, two such calls in flight can take all of the CPU thread pool and wait for each other.

Kernels are jitted so that JAX traces, batches and differentiates each one once for all callers.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxaic.linalg._tracing import one_by_one, precise

_UNROLLED = 4
_LARGEST_SWEPT = 32


def schur(matrices: Array) -> Array:
    """The Schur complements of the first entries of symmetric `[w, w, ...]` matrices."""
    column = matrices[1:, 0]
    return matrices[1:, 1:] - column[:, None] * (column / matrices[0, 0])


@jax.jit
def pivots(matrices: Array) -> Array:
    """The pivots `[w, B]` of symmetric `[w, w, B]` matrices, eliminated in order."""

    def step(matrices: Array, _: None) -> tuple[Array, Array]:
        # Shifting the rest into the corner keeps every index static.
        return jnp.pad(schur(matrices), ((0, 1), (0, 1), (0, 0))), matrices[0, 0]

    found = []
    # A few loops of falling width: near the speed of unrolled code at a fraction of its compile.
    while (width := len(matrices)) > _UNROLLED:
        steps = min(max(4, width // 3), width - _UNROLLED)
        matrices, some = lax.scan(step, matrices, length=steps)
        matrices = matrices[:-steps, :-steps]
        found.append(some)
    while len(matrices):
        found.append(matrices[:1, 0])
        matrices = schur(matrices)
    return jnp.concatenate(found)


def _moved_up(array: Array, places: int, axes: int = 1) -> Array:
    """`array` moved towards the start of its first `axes`, with zeros coming in behind."""
    moves = [(-places, places, 0)] * axes + [(0, 0, 0)] * (array.ndim - axes)
    return lax.pad(array, jnp.zeros((), array.dtype), moves)


def _swept(count: int, matrices: Array, _: None = None) -> tuple[Array, Array]:
    """Sweep the first `count` pivots in one pass over the matrices, and give those too.

    Swept rows and columns move to the end, so sweeping all of them restores the order.
    """
    rows, rest, found = matrices[:count], _moved_up(matrices, count, axes=2), []
    for later in reversed(range(count)):
        pivot = rows[0, 0]
        column = jnp.pad(rows[0, 1:], ((0, 1), (0, 0)), constant_values=-1)
        # Without the barrier, XLA would divide again for every entry.
        column, scaled = lax.optimization_barrier((column, column / pivot))
        if later:
            rows = _moved_up(rows, 1, axes=2)[:later] - column[:later, None] * scaled
            column, scaled = lax.optimization_barrier(
                (_moved_up(column, later), _moved_up(scaled, later))
            )
        rest -= column[:, None] * scaled
        found.append(pivot)
    return rest, jnp.stack(found)


@jax.jit
def sweep(matrices: Array) -> tuple[Array, Array]:
    """The pivots `[w, B]` and inverses `[w, w, B]` of positive definite matrices."""
    width, _, stack = matrices.shape
    # A large stack waits on memory, so fewer passes repay the longer compilation.
    count = min(2, width) if matrices.size > 2**14 else 1
    step = functools.partial(_swept, count)
    # Two passes a turn alternate between two buffers, which saves a copy.
    negated, found = lax.scan(step, matrices, length=width // count, unroll=2)
    found = found.reshape(width - width % count, stack)
    if width % count:
        negated, last = _swept(1, negated)
        found = jnp.concatenate([found, last])
    return found, -negated


def _by_lu(matrix: Array) -> tuple[Array, Array]:
    factors = jax.scipy.linalg.lu_factor(matrix)
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    log_det = jnp.log(jnp.abs(jnp.diag(factors[0]))).sum()
    return log_det, jax.scipy.linalg.lu_solve(factors, identity)


@custom_vmap
@precise
def _by_sweeps(matrices: Array) -> tuple[Array, Array]:
    found, inverses = sweep(matrices)
    return jnp.log(found).sum(0), inverses


@_by_sweeps.def_vmap
def _join_stacks(size: int, _: list[bool], matrices: Array) -> tuple[tuple, tuple]:
    width = matrices.shape[1]
    logs, inverses = _by_sweeps(jnp.moveaxis(matrices, 0, 2).reshape(width, width, -1))
    inverses = jnp.moveaxis(inverses.reshape(width, width, size, -1), 2, 0)
    return (logs.reshape(size, -1), inverses), (True, True)


@functools.partial(jax.jit, static_argnums=1)
def _invert(matrix: Array, definite: bool = True) -> tuple[Array, Array]:
    """The log determinant and the inverse of one matrix; NaN or infinite if it is singular.

    `definite` promises a symmetric positive definite matrix, which needs no row exchanges.
    """
    if definite and len(matrix) <= _LARGEST_SWEPT:
        log_det, inverse = _by_sweeps(matrix[..., None])
        return log_det[0], inverse[..., 0]
    return one_by_one(_by_lu)(matrix)


invert = jax.custom_jvp(_invert, nondiff_argnums=(1,))


@invert.defjvp
@precise
def _invert_jvp(definite: bool, primals: tuple[Array], tangents: tuple[Array]) -> tuple:
    log_det, inverse = invert(primals[0], definite)
    (tangent,) = tangents
    return (log_det, inverse), (jnp.sum(inverse.T * tangent), -inverse @ tangent @ inverse)
