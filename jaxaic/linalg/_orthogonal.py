"""Orthonormal bases and ranks, for when Gram matrices would lose the answer."""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import lax

from jaxaic._typing import Array, Bool, Flag, Float, Int, Scalar
from jaxaic.linalg._arrays import namespace, on_host
from jaxaic.linalg._inverse import cholesky
from jaxaic.linalg._tracing import mapped_by_shard, vary_together

_BLOCK_ENTRIES = 2**16
Columns: TypeAlias = Float[Array, "rows w"]


class Basis(NamedTuple):
    """`q = columns @ whitener` has orthonormal columns; unused slots are zero in both."""

    q: Columns
    whitener: Float[Array, "w w"]
    log_det: Scalar  # of the used columns' Gram matrix

    def within(self, tolerance: Float[Array, "w"]) -> Flag:
        """Whether some column lies within its tolerance of the span of the others."""
        xp = namespace(self.q)
        tolerance = xp.maximum(tolerance, 16 * xp.finfo(self.q.dtype).eps)
        # A row of the whitener has the reciprocal of that distance as its length.
        return ~xp.all(xp.sum((self.whitener * tolerance[:, None]) ** 2, axis=1) < 1)


def orthonormalise(
    columns: Columns, used: Bool[Array, "w"] | None = None, steps: Int[Array, ""] | None = None
) -> Basis:
    """Take a QR factorisation of the `used` columns, which come first.

    Slots from `steps` on must be unused. They are skipped, which saves time when a whole batch
    shares `steps`.
    """
    if not on_host(columns, used):
        return _gram_schmidt(columns, used, steps)
    used = np.ones(columns.shape[1], bool) if used is None else used
    q, triangle = np.linalg.qr(columns * used)
    diagonal = np.where(used, np.diag(triangle), 1)
    np.fill_diagonal(triangle, np.where(diagonal == 0, np.finfo(float).eps ** 2, diagonal))
    log_det = 2 * np.log(np.abs(np.diag(triangle))).sum()
    return Basis(q * used, np.linalg.inv(triangle) * used, log_det)


@jax.jit
def _gram_schmidt(
    columns: Columns, used: Bool[Array, "w"] | None, steps: Int[Array, ""] | None
) -> Basis:
    """Classical Gram-Schmidt with reorthogonalisation, which needs no LAPACK.

    The second pass makes it as accurate as Householder QR (Giraud, Langou and Rozložník 2005).
    The loop holds Q and the whitener transposed, so that each step writes one row.
    """
    width = columns.shape[1]
    tiny = float(jnp.finfo(columns.dtype).eps) ** 4

    def extend(basis: Basis, slot: Array, column: Array, use: Array) -> Basis:
        q, whitener, log_det = map(jnp.asarray, basis)
        first = q @ column
        column = column - first @ q
        second = q @ column
        column = column - second @ q
        square = jnp.where(use, column @ column + tiny, 1)
        scale = jnp.where(use, lax.rsqrt(square), 0)
        row = (jnp.arange(width) == slot) - (first + second) @ whitener
        return Basis(
            q.at[slot].set(column * scale),
            whitener.at[slot].set(row * scale),
            log_det + jnp.log(square),
        )

    def step(basis: Basis, inputs: tuple[Array, Array, Array]) -> tuple[Basis, None]:
        if steps is None:
            return extend(basis, *inputs), None
        return lax.cond(inputs[0] < steps, extend, lambda basis, *_: basis, basis, *inputs), None

    used = jnp.ones(width, bool) if used is None else used
    inputs = vary_together((jnp.arange(width), columns.T, used))
    shapes = columns.T.shape, (width, width), ()
    empty = Basis(*(jnp.zeros_like(inputs[1], shape=shape) for shape in shapes))
    (q, whitener, log_det), _ = lax.scan(step, empty, inputs)
    return Basis(q.T, whitener.T, log_det)


def triangle_of(tall: Columns) -> Float[Array, "_ w"]:
    """The R of a QR factorisation. The host uses TSQR, over blocks of rows that fit in cache."""
    if not isinstance(tall, np.ndarray):
        return jnp.linalg.qr(tall, mode="r")
    rows, columns = tall.shape
    blocks = min(tall.size // _BLOCK_ENTRIES, rows // (8 * max(1, columns)))
    if blocks < 2:
        return np.linalg.qr(tall, mode="r")
    factored = (
        scipy.linalg.lapack.dgeqrt(min(32, columns), block)[0]
        for block in np.array_split(tall, blocks)
    )
    return triangle_of(np.concatenate([np.triu(block[:columns]) for block in factored]))


def wide_factor(wide: Columns, rank: int) -> Float[Array, "rows rows"]:
    """A square matrix whose rows have the inner products of those of `wide`.

    `rank` is the most that they can have. Forming the products is several times as quick as QR,
    and is taken only where its eigenvalues show that it kept twelve digits.
    """
    values, vectors = np.linalg.eigh(wide @ wide.T)
    nulls = len(wide) - rank
    if not (rank > 0 and values[nulls] > 1e-4 * values[-1]):
        return triangle_of(wide.T).T
    values[:nulls] = 0
    return (vectors * np.sqrt(values))[:, ::-1]


def _clearly_independent(columns: Columns, tolerance: Float[Array, "w"]) -> bool:
    """Whether tr (X′X)⁻¹, which bounds 1 / σ² for the least singular value, is small enough."""
    return bool(
        np.sum(cholesky(columns.T @ columns)[1] ** 2) * max(1e-10, tolerance.max() ** 2) < 1
    )


def independent_columns(columns: Columns, tolerance: Float[Array, "w"]) -> Bool[Array, "w"]:
    """Choose as many columns as the rank, by QR with column pivoting (Businger and Golub 1965).

    Each is scaled by its tolerance, so none that is chosen lies within that of those before it.
    """
    count = columns.shape[1]
    if isinstance(columns, np.ndarray):
        if count == 0:
            return np.zeros(0, bool)
        # SciPy's threads contend with NumPy's, so pivoting is kept for when it is needed.
        if count <= len(columns) and _clearly_independent(columns, tolerance):
            return np.ones(count, bool)
        # The slight tilt breaks near ties in favour of the earlier column.
        tilted = columns / tolerance * np.linspace(1, 1 - 1e-6, count)
        triangle, order = scipy.linalg.qr(tilted, mode="r", pivoting=True, check_finite=False)
        return np.isin(np.arange(count), order[: np.sum(np.abs(np.diag(triangle)) > 1)])

    if count == 0:
        return jnp.zeros_like(columns, bool, shape=0)
    tolerance = jnp.maximum(tolerance, 16 * jnp.finfo(columns.dtype).eps)
    return _longer_than_one(lax.stop_gradient(columns / tolerance))


@mapped_by_shard
def _longer_than_one(columns: Float[jax.Array, "rows w"]) -> Bool[Array, "w"]:
    """Take the longest column and project it out of the rest, while any is longer than 1."""

    def step(_: Array, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        residuals, kept = state
        squares = jnp.where(kept, 0, jnp.sum(residuals**2, axis=0))
        best = jnp.argmax(squares)
        unit = residuals[:, best] * lax.rsqrt(jnp.maximum(squares[best], 1))
        kept = kept.at[best].max(squares[best] > 1)
        return residuals - jnp.outer(unit, unit @ residuals), kept

    start = columns, jnp.zeros_like(columns[0], bool)
    return lax.fori_loop(0, min(columns.shape), step, start)[1]
