"""Ridged determinants of one matrix G on many subspaces, each with its own ridge.

If the orthonormal columns Q span a subspace and M = I - QQ′, then

    log|I + t MGM| = log|I + tG| + log|Q′(I + tG)⁻¹Q|.

Once G = U T U′ with T tridiagonal, the right side costs O(n w²) for w columns, and not O(n³).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaic._typing import Float, Scalar
from jaxaic.linalg._arrays import barrier
from jaxaic.linalg._inverse import sweep
from jaxaic.linalg._lanes import in_lanes, lane_diagonal, lane_dot


class Tridiagonal(NamedTuple):
    """G = U T U′. `below[i]` is T[i, i - 1], and 0 for the first row."""

    diagonal: Float[Array, "n *lanes"]
    below: Float[Array, "n *lanes"]
    basis: Float[Array, "n n *lanes"]


@in_lanes
def _householder(_: None, matrices: Float[Array, "n n lanes"]) -> Tridiagonal:
    """Householder's reduction (Golub and Van Loan, Matrix Computations, section 8.3)."""

    def reflect(column: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Apply the I - vv′ that clears this column of G below its subdiagonal."""
        g, basis_rows = state
        rows = jnp.arange(len(g))[:, None]
        x, first = jnp.where(rows > column, g[column], 0), g[column, column + 1]
        norm = jnp.copysign(jnp.sqrt(lane_dot(x, x)), first)
        half_square = norm * (norm + first)
        scale = barrier(jnp.where(half_square > 0, lax.rsqrt(half_square), 0))
        v = barrier((x + jnp.where(rows == column + 1, norm, 0)) * scale)
        w, along = lane_dot(g, v[:, None]), lane_dot(basis_rows, v[:, None])
        w = barrier(w - lane_dot(v, w) / 2 * v)
        return g - v[:, None] * w - w[:, None] * v, basis_rows - v[:, None] * along

    order, half = len(matrices), max(0, len(matrices) // 2 - 1)
    identity = jnp.zeros_like(matrices) + jnp.eye(order, dtype=matrices.dtype)[..., None]
    t, basis_rows = lax.fori_loop(0, half, reflect, (matrices, identity))
    # The later reflections touch only the last rows and columns.
    last = lax.fori_loop(0, order - half - 2, reflect, (t[half:, half:], basis_rows[half:]))
    t, basis_rows = t.at[half:, half:].set(last[0]), basis_rows.at[half:].set(last[1])
    below = jnp.pad(lane_diagonal(t[1:, :-1]), ((1, 0), (0, 0)))
    return Tridiagonal(lane_diagonal(t), below, basis_rows.swapaxes(0, 1))


def tridiagonal(matrix: Float[Array, "n n"]) -> Tridiagonal:
    """The tridiagonal form of a symmetric matrix."""
    return _householder(None, matrix)


@in_lanes
def _restricted(
    _: None,
    diagonal: Float[Array, "n lanes"],
    below: Float[Array, "n lanes"],
    columns: Float[Array, "n w lanes"],
) -> tuple[Float[Array, "lanes"], Float[Array, "lanes"]]:
    """log|I + tT| + log|Z′(I + tT)⁻¹Z| for the `columns` Z, and its slope in t, at t = 1."""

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


def restricted_log_det(
    form: Tridiagonal, q: Float[Array | np.ndarray, "n w"], ridge: Scalar
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """log|I + V/λ| and tr(I - (I + V/λ)⁻¹) for V = MGM. Columns of `q` may be zero."""
    return _restricted(None, form.diagonal / ridge, form.below / ridge, form.basis.T @ q)
