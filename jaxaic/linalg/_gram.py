"""Gram matrices that are tabulated when small and kept as factors when large."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxaic.linalg._tracing import vary_together

_LARGEST_TABLE = 1024


def trust(like: Array) -> float:
    """The least share of a quantity that may survive cancellation: two thirds of its digits do."""
    return float(jnp.finfo(like.dtype).eps) ** (1 / 3)


def trusted_difference(total: Array, part: Array) -> Array:
    """`total - part`, or NaN where too few digits are left."""
    rest = total - part
    return jnp.where(rest > trust(rest) * total, rest, jnp.nan)


class Gram(NamedTuple):
    """The matrix `rows @ diag(weights) @ rows.T + shift * I`."""

    rows: Array
    weights: Array
    shift: Array
    diagonal: Array
    table: Array | None

    @classmethod
    def of(cls, rows: Array, weights: Array | float = 1.0, shift: Array | float = 0.0) -> "Gram":
        weights = jnp.broadcast_to(jnp.asarray(weights, rows.dtype), rows.shape[1:])
        shift = jnp.asarray(shift, rows.dtype)
        rows, weights, shift = vary_together((rows, weights, shift))
        table = None
        if len(rows) <= _LARGEST_TABLE:
            table = (rows * weights) @ rows.T + shift * jnp.eye(len(rows), dtype=rows.dtype)
        return cls(rows, weights, shift, rows**2 @ weights + shift, table)

    def blocks(self, indices: Array) -> Array:
        """The principal submatrices `[w, w, B]` at `indices[w, B]`."""
        if self.table is not None:
            flat = indices[:, None] * len(self.table) + indices
            return self.table.ravel().at[flat].get(mode="promise_in_bounds")
        shift = self.shift * jnp.eye(len(indices), dtype=self.rows.dtype)
        chosen = self.rows.at[indices.T].get(mode="promise_in_bounds")
        return jnp.einsum("bir,bjr->ijb", chosen * self.weights, chosen) + shift[..., None]

    def whole_rows(self, indices: Array) -> Array:
        """The rows `[w, K]` at `indices[w]`."""
        if self.table is not None:
            return self.table[indices]
        on_diagonal = indices[:, None] == jnp.arange(len(self.rows))
        return (self.rows[indices] * self.weights) @ self.rows.T + self.shift * on_diagonal
