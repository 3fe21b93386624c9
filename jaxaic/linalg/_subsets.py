"""Families of subsets whose principal minors are found together.

A family does two things: it reads the entries that it needs from a Gram matrix, and it turns
them into log minors. Traces such as tr(A⁻¹H) are derivatives of a log minor, so they come from
the same code. A subset whose pivots lose too many digits gets NaN, for the caller to redo by an
orthogonal method.
"""

from abc import ABC, abstractmethod
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxaic.linalg._elimination import pivots, sweep
from jaxaic.linalg._gram import Gram, trust

_MOST_COUNTED = 64


def checked(pivot: Array, diagonal: Array) -> Array:
    """The pivot, or NaN if it is lost in the rounding of its diagonal entry (of order 1)."""
    least = trust(pivot)
    return jnp.where(pivot > least * jnp.maximum(diagonal, least), pivot, jnp.nan)


def listed(masks: Array, width: int) -> tuple[Array, Array]:
    """The first `width` true positions of `masks[..., K]`, and which of those slots are used."""
    used, indices = lax.top_k(masks.astype(jnp.float32), width)
    return indices, used > 0


class Subsets(ABC):
    """A batch of subsets of K columns."""

    @abstractmethod
    def total(self, values: Array) -> Array:
        """The sum of `values[K]` over each subset."""

    @abstractmethod
    def read(self, gram: Gram) -> Any:
        """The entries of `gram` that `eliminate` needs; linear in `gram`."""

    @abstractmethod
    def eliminate(self, entries: Any) -> Array:
        """Each subset's log minor."""

    def log_minor(self, a: Gram) -> Array:
        """log|A| on each subset."""
        return self.eliminate(self.read(a))

    def log_ratio(self, c: Gram, a: Gram) -> Array:
        """log|C| - log|A| on each subset."""
        return self.log_minor(c) - self.log_minor(a)

    def log_minor_and_trace(self, a: Gram, h: Gram) -> tuple[Array, Array]:
        """log|A| and tr(A⁻¹H) on each subset."""
        return jax.jvp(self.eliminate, (self.read(a),), (self.read(h),))

    def trace(self, a: Gram, h: Gram) -> Array:
        """tr(A⁻¹H) on each subset."""
        return self.log_minor_and_trace(a, h)[1]

    def square_trace(self, a: Gram, h: Gram) -> Array:
        """tr((A⁻¹H)²) on each subset."""
        direction = (self.read(h),)

        def slope(entries: Any) -> Array:
            return jax.jvp(self.eliminate, (entries,), direction)[1]

        return -jax.jvp(slope, (self.read(a),), direction)[1]


class Listed(Subsets):
    """Any subsets, as column lists `indices[w, B]` of which the `used` slots count."""

    def __init__(self, indices: Array, used: Array) -> None:
        self.indices, self.used = indices, used

    @staticmethod
    def of(masks: Array, width: int) -> "Listed":
        """The first `width` columns of each of `masks[B, K]`."""
        columns = masks.shape[1]
        if columns > _MOST_COUNTED:
            return Listed(*(part.T for part in listed(masks, width)))
        # Slot s holds the column where the running count passes s. This is quicker than top_k.
        running = jnp.tri(columns, dtype=jnp.float32) @ masks.T.astype(jnp.float32)
        slots = jnp.arange(width, dtype=jnp.float32)[:, None]
        indices = jnp.sum(running[:, None] <= slots, axis=0, dtype=jnp.int32)
        return Listed(jnp.minimum(indices, columns - 1), indices < columns)

    def total(self, values: Array) -> Array:
        return jnp.where(self.used, values[self.indices], 0).sum(0)

    def read(self, gram: Gram) -> Array:
        return gram.blocks(self.indices)

    def read_weighted(self, rows: Array, weights: Array) -> Array:
        """As `read`, for `rows @ diag(weights[b]) @ rows.T`, with positive `weights[B, r]`."""
        roots = lax.optimization_barrier(jnp.sqrt(weights))
        chosen = rows.at[self.indices.T].get(mode="promise_in_bounds") * roots[:, None]
        return jnp.einsum("bir,bjr->ijb", chosen, chosen)

    def _padded(self, blocks: Array) -> tuple[Array, Array]:
        """The blocks with the identity in their unused slots, and their diagonals."""
        identity = jnp.eye(len(blocks), dtype=blocks.dtype)[..., None]
        blocks = jnp.where(self.used[:, None] & self.used, blocks, identity)
        slots = jnp.arange(len(blocks))
        return blocks, blocks[slots, slots]

    def eliminate(self, entries: Array) -> Array:
        blocks, diagonal = self._padded(entries)
        return jnp.log(checked(pivots(blocks), diagonal)).sum(0)


class Removals(Listed):
    """One subset less each of its w slots in turn, and last the subset itself: one inverse."""

    def __init__(self, indices: Array, used: Array) -> None:
        super().__init__(indices[:, None], used[:, None])

    def total(self, values: Array) -> Array:
        each = jnp.where(self.used, values[self.indices], 0)[:, 0]
        return each.sum() - jnp.pad(each, (0, 1))

    def eliminate(self, entries: Array) -> Array:
        block, diagonal = self._padded(entries)
        found, inverse = sweep(block)
        ratios = jnp.pad(jnp.log(jnp.diag(inverse[..., 0])), (0, 1))
        return jnp.log(checked(found, diagonal)).sum() + ratios


class Additions(Subsets):
    """One subset plus each of the K columns in turn, and last itself: one Schur complement."""

    def __init__(self, indices: Array, used: Array) -> None:
        self.indices, self.used = indices, used

    def total(self, values: Array) -> Array:
        return jnp.where(self.used, values[self.indices], 0).sum() + jnp.pad(values, (0, 1))

    def read(self, gram: Gram) -> tuple[Array, Array]:
        return jnp.where(self.used[:, None], gram.whole_rows(self.indices), 0), gram.diagonal

    def eliminate(self, entries: tuple[Array, Array]) -> Array:
        rows, diagonal = entries
        identity = jnp.eye(len(rows), dtype=rows.dtype)
        block = jnp.where(self.used[:, None] & self.used, rows[:, self.indices], identity)

        def step(both: Array, slot: Array) -> tuple[Array, tuple[Array, Array]]:
            row = both[slot]
            pivot = row[slot]
            return both - jnp.outer(row[: len(rows)] / pivot, row), (pivot, row[len(rows) :])

        # Eliminating [block | I] leaves the inverse of the triangular factor on the right.
        both = jnp.concatenate([block, identity], axis=1)
        found: Array
        inverse_factor: Array
        _, (found, inverse_factor) = lax.scan(step, both, jnp.arange(len(rows)))
        last = diagonal - (1 / found) @ (inverse_factor @ rows) ** 2
        ratios = jnp.pad(jnp.log(checked(last, diagonal)), (0, 1))
        return jnp.log(checked(found, jnp.diag(block))).sum() + ratios
