"""Ridged determinants of one matrix G on many subspaces, each with its own ridge.

If the orthonormal columns Q span a subspace and M = I - QQ′, then

    log|I + t MGM| = log|I + tG| + log|Q′(I + tG)⁻¹Q|.

Once G = U T U′ with T tridiagonal, the right side costs O(n w²) for w columns, and not O(n³).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxaic.linalg._arrays import Array, barrier
from jaxaic.linalg._inverse import sweep
from jaxaic.linalg._lanes import in_lanes, lane_diagonal


class Tridiagonal(NamedTuple):
    """G = U T U′. `below[i]` is T[i, i - 1], and 0 for the first row."""

    diagonal: Array
    below: Array
    basis: Array


@in_lanes
def _householder(_: None, matrices: Array) -> Tridiagonal:
    """Householder's reduction (Golub and Van Loan, Matrix Computations, section 8.3)."""
    order = len(matrices)
    rows = jnp.arange(order)[:, None]

    def reflect(column: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        g, transposed_basis = state
        x, first = jnp.where(rows > column, g[column], 0), g[column, column + 1]
        norm = jnp.copysign(jnp.sqrt((x * x).sum(0)), first)
        half_square = norm * (norm + first)
        scale = barrier(jnp.where(half_square > 0, lax.rsqrt(half_square), 0))
        v = barrier((x + jnp.where(rows == column + 1, norm, 0)) * scale)  # for I - vv′
        w, along = barrier(((g * v[:, None]).sum(0), (transposed_basis * v[:, None]).sum(0)))
        w = barrier(w - (v * w).sum(0) / 2 * v)
        return g - v[:, None] * w - w[:, None] * v, transposed_basis - v[:, None] * along

    identity = jnp.zeros_like(matrices) + jnp.eye(order, dtype=matrices.dtype)[..., None]
    t, transposed_basis = lax.fori_loop(0, order - 2, reflect, (matrices, identity))
    below = jnp.pad(lane_diagonal(t[1:, :-1]), ((1, 0), (0, 0)))
    return Tridiagonal(lane_diagonal(t), below, transposed_basis.swapaxes(0, 1))


def tridiagonal(matrix: Array) -> Tridiagonal:
    """The tridiagonal form of a symmetric matrix."""
    return _householder(None, matrix)


@in_lanes
def _restricted(_: None, diagonal: Array, below: Array, columns: Array) -> tuple[Array, Array]:
    def factorise(t: Array) -> tuple[Array, Array]:
        """log|I + tT| and Z′(I + tT)⁻¹Z, by the LDL′ recurrence down the rows."""

        def step(state: tuple[Array, ...], row: tuple[Array, ...]) -> tuple[tuple, Array]:
            (inverse, solved, minor), (d, e, z) = state, row
            pivot = 1 + t * d - (t * e) ** 2 * inverse
            inverse, solved = barrier((1 / pivot, z - t * e * inverse * solved))
            return (inverse, solved, minor + (solved * inverse)[:, None] * solved), pivot

        zeros = jnp.zeros_like(columns[0])
        start = zeros[0], zeros, zeros[:, None] * zeros
        (*_, minor), pivots = lax.scan(step, start, (diagonal, below, columns))
        return jnp.log(pivots).sum(0), minor

    one = jnp.ones((), columns.dtype)
    (log_whole, minor), (whole_slope, minor_slope) = jax.jvp(factorise, (one,), (one,))
    unused = jnp.eye(len(minor), dtype=bool)[..., None] & (minor == 0)
    pivots, inverse = sweep(minor + unused)
    return log_whole + jnp.log(pivots).sum(0), whole_slope + (inverse * minor_slope).sum((0, 1))


def restricted_log_det(form: Tridiagonal, q: Array, ridge: Array) -> tuple[Array, Array]:
    """log|I + V/λ| and tr(I - (I + V/λ)⁻¹) for V = MGM. Columns of `q` may be zero."""
    return _restricted(None, form.diagonal / ridge, form.below / ridge, form.basis.T @ q)
