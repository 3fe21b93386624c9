"""Gram matrices that are tabulated when small and kept as factors when large."""

from typing import NamedTuple

import numpy as np

from jaxaic.linalg._arrays import Array, barrier, namespace, on_host, padded, take
from jaxaic.linalg._tracing import vary_together

_LARGEST_TABLE = 1024


# The rows and the columns of some entries of a small matrix. They broadcast together.
Pairs = tuple[np.ndarray, np.ndarray]


def square(width: int) -> Pairs:
    """All entries, in the shape of the matrix."""
    slots = np.arange(width, dtype=np.int32)
    return slots[:, None], slots[None]


def picked(matrices: Array, pairs: Pairs) -> Array:
    """Entries `[..., B]` of `matrices[B, w, w]`."""
    count, width, _ = matrices.shape
    return take(matrices.reshape(count, width**2).T, pairs[0] * width + pairs[1])


def cancellation_limit(like: Array) -> float:
    """The least share of a quantity that may survive cancellation: two thirds of its digits do."""
    return float(namespace(like).finfo(like.dtype).eps) ** (1 / 3)


def padded_count(columns: int) -> int:
    """Small problems are padded to a few sizes, so that near neighbours share their programs."""
    return columns + -columns % 8 if columns <= _LARGEST_TABLE else columns


class Gram(NamedTuple):
    """A `table`, or else `rows @ diag(weights) @ rows.T`; in either case plus `diag(shift)`."""

    diagonal: Array
    table: Array | None = None
    rows: Array | None = None
    weights: Array | None = None
    shift: Array | None = None

    @classmethod
    def of(cls, rows: Array, weights: Array | None = None, identity: bool = False) -> "Gram":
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

    def shifted(self, amount: Array | None) -> "Gram":
        """The matrix with a number, or a vector, added to its diagonal."""
        if amount is None:
            return self
        shift = namespace(self).zeros_like(self.diagonal) if self.shift is None else self.shift
        return self._replace(diagonal=self.diagonal + amount, shift=shift + amount)

    def _weighted(self, rows: Array) -> Array:
        return rows if self.weights is None else rows * self.weights

    def entries(self, indices: Array, pairs: Pairs) -> Array:
        """Entries `[..., B]` of the principal submatrices at `indices[w, B]`."""
        xp, (rows, columns) = namespace(self, indices), pairs
        if len(indices) == 1:
            return take(self.diagonal, take(indices, rows))
        if self.table is not None:
            flat = self.table.reshape(-1, *self.table.shape[2:])
            found = take(flat, take(indices, rows) * len(self.table) + take(indices, columns))
        else:
            chosen = take(self.rows, indices.T)
            found = picked(self._weighted(chosen) @ chosen.mT, pairs)
        if self.shift is None:
            return found
        diagonal = barrier(take(self.diagonal, indices))
        return xp.where((rows == columns)[..., None], take(diagonal, rows), found)

    def blocks(self, indices: Array) -> Array:
        """The whole principal submatrices `[w, w, B]`."""
        return self.entries(indices, square(len(indices)))

    def between(self, first: Array, second: Array) -> Array:
        """The entries in the rows `first`, which are few, and the columns `second`.

        Those on the diagonal lack the `shift`.
        """
        if self.table is not None:
            return take(self.table, first).take(second, axis=1, mode="clip")
        rows = self._weighted(take(self.rows, first))
        if 4 * len(second) > len(self.diagonal):
            return (rows @ self.rows.T).take(second, axis=1, mode="clip")  # type: ignore[union-attr]
        return rows @ take(self.rows, second).T
