"""Gram matrices that are tabulated when small and kept as factors when large."""

from typing import NamedTuple, TypeAlias

import numpy as np

from jaxaic._typing import Array, Float, Int, Scalar
from jaxaic.linalg._arrays import barrier, namespace, on_host, padded, take
from jaxaic.linalg._tracing import vary_together

_LARGEST_TABLE = 1024

# The rows and the columns of some entries of a small matrix. They broadcast together.
Pairs: TypeAlias = tuple[np.ndarray, np.ndarray]


def square(width: int) -> Pairs:
    """All entries, in the shape of the matrix."""
    slots = np.arange(width, dtype=np.int32)
    return slots[:, None], slots[None]


def picked(matrices: Float[Array, "B w w"], pairs: Pairs) -> Float[Array, "... B"]:
    """The same entries of each matrix, with the stack moved to the last axis."""
    count, width, _ = matrices.shape
    return take(matrices.reshape(count, width**2).T, pairs[0] * width + pairs[1])


def cancellation_limit(like: Array) -> float:
    """The least fraction of a sum that cancellation may leave, so that two digits in three hold."""
    return float(namespace(like).finfo(like.dtype).eps) ** (1 / 3)


def padded_count(columns: int) -> int:
    """Small problems are padded to a few sizes, so that near neighbours share their programs."""
    return columns + -columns % 8 if columns <= _LARGEST_TABLE else columns


class Gram(NamedTuple):
    """A `table`, or else `rows @ diag(weights) @ rows.T`; in either case plus `diag(shift)`.

    `diagonal` includes the shift. Tables of several data sets have those on a last axis.
    """

    diagonal: Float[Array, "K *lanes"]
    table: Float[Array, "K K *lanes"] | None = None
    rows: Float[Array, "K rank"] | None = None
    weights: Float[Array, "rank"] | None = None
    shift: Float[Array, "K"] | None = None

    @classmethod
    def of(
        cls,
        rows: Float[Array, "K rank"],
        weights: Float[Array, "rank"] | None = None,
        identity: bool = False,
    ) -> "Gram":
        """The weighted inner products of `rows`, with the `identity` added if that is true."""
        xp = namespace(rows, weights)
        rows, weights = vary_together((padded(rows, padded_count(len(rows))), weights))
        weighted = rows if weights is None else rows * weights
        diagonal = xp.einsum("ij,ij->i", weighted, rows) + identity
        if len(rows) > _LARGEST_TABLE:
            rows = xp.asarray(rows, order="C") if on_host(rows) else rows
            return cls(diagonal, None, rows, weights, xp.ones_like(diagonal) if identity else None)
        table = weighted @ rows.T
        return cls(diagonal, table + xp.eye(len(rows), dtype=rows.dtype) if identity else table)

    def shifted(self, amount: Float[Array, "K"] | Scalar | None) -> "Gram":
        """The matrix with a number, or a vector, added to its diagonal."""
        if amount is None:
            return self
        shift = namespace(self).zeros_like(self.diagonal) if self.shift is None else self.shift
        return self._replace(diagonal=self.diagonal + amount, shift=shift + amount)

    def _weighted(self, rows: Array) -> Array:
        return rows if self.weights is None else rows * self.weights

    def entries(self, indices: Int[Array, "w B"], pairs: Pairs) -> Float[Array, "..."]:
        """Gather some entries `[*pairs, B]` of the principal submatrices at `indices`."""
        xp, (rows, columns) = namespace(self, indices), pairs
        if len(indices) == 1:
            return take(self.diagonal, take(indices, rows))
        if self.table is not None:
            flat = self.table.reshape(-1, *self.table.shape[2:])
            found = take(flat, take(indices, rows) * len(self.table) + take(indices, columns))
        else:
            assert self.rows is not None
            chosen = take(self.rows, indices.T)
            found = picked(self._weighted(chosen) @ chosen.mT, pairs)
        if self.shift is None:
            return found
        diagonal = barrier(take(self.diagonal, indices))
        return xp.where((rows == columns)[..., None], take(diagonal, rows), found)

    def blocks(self, indices: Int[Array, "w B"]) -> Float[Array, "w w B"]:
        """Gather the whole principal submatrices."""
        return self.entries(indices, square(len(indices)))

    def between(
        self, first: Int[Array, "few"], second: Int[Array, "many"]
    ) -> Float[Array, "few many"]:
        """The entries in the rows `first`, which are few, and the columns `second`.

        Those on the diagonal lack the `shift`.
        """
        if self.table is not None:
            return take(self.table, first).take(second, axis=1, mode="clip")
        assert self.rows is not None
        rows = self._weighted(take(self.rows, first))
        if 4 * len(second) > len(self.diagonal):
            return (rows @ self.rows.T).take(second, axis=1, mode="clip")
        return rows @ take(self.rows, second).T
