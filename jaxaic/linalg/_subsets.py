"""Families of subsets whose principal minors are found together."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from jax import lax

from jaxaic.linalg._arrays import Array, barrier, namespace, on_host, take
from jaxaic.linalg._elimination import Series, log_minors
from jaxaic.linalg._gram import Gram

_MOST_COUNTED = 64


def listed(masks: Array, width: int) -> tuple[Array, Array]:
    """The first `width` true positions of `masks[..., K]`, and which of those slots are used."""
    if on_host(masks):
        first = np.argsort(~masks, kind="stable")[..., :width]
        return first, np.arange(first.shape[-1]) < masks.sum(-1, keepdims=True)
    used, indices = lax.top_k(masks.astype(np.float32), width)
    return indices, used > 0


def pencil(read: Callable[[Gram], Array], a: Gram, h: Gram | None, order: int) -> Series:
    """Some entries of A + tH, as a series up to t to the power `order`."""
    terms = [read(gram) for gram in (a, h)[: order + 1] if gram is not None]
    return terms + [namespace(terms).zeros_like(terms[0]) for _ in range(order - 1)]


class Subsets(ABC):
    """A batch of subsets of K columns. A result is NaN where a matrix is not positive definite."""

    @abstractmethod
    def total(self, values: Array) -> Array:
        """The sum of `values[K]` over each subset."""

    @abstractmethod
    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        """The series of log|A + tH| on each subset, up to t to the power `order`."""

    def log_ratio(self, c: Gram, a: Gram) -> Array:
        """log|C| - log|A| on each subset."""
        return self.series(c)[0] - self.series(a)[0]

    def trace(self, a: Gram, h: Gram) -> Array:
        """tr(A⁻¹H) on each subset."""
        log, trace = self.series(a, h, 1)
        return namespace(log).where(log > -np.inf, trace, np.nan)

    def square_trace(self, a: Gram, h: Gram) -> Array:
        """tr((A⁻¹H)²) on each subset."""
        return -2 * self.series(a, h, 2)[2]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Listed(Subsets):
    """Any subsets, as column lists `indices[w, B]` of which the `used` slots count."""

    indices: Array
    used: Array

    @staticmethod
    def of(masks: Array, width: int) -> "Listed":
        """The first `width` columns of each of `masks[B, K]`."""
        xp, columns = namespace(masks), masks.shape[1]
        if columns > _MOST_COUNTED or xp is np:
            return Listed(*(part.T for part in listed(masks, width)))
        # Slot s holds the column where the running count passes s. This is quicker than top_k.
        running = xp.tri(columns, dtype=np.float32) @ masks.T.astype(np.float32)
        slots = xp.arange(width, dtype=np.float32)[:, None]
        indices = xp.sum(running[:, None] <= slots, axis=0, dtype=np.int32)
        return Listed(xp.minimum(indices, columns - 1), indices < columns)

    def total(self, values: Array) -> Array:
        return namespace(self, values).where(self.used, take(values, self.indices), 0).sum(0)

    def weighted_blocks(self, rows: Array, weights: Array, width: int) -> Array:
        """The first slots of `rows @ diag(weights[b]) @ rows.T`, for positive `weights[B, r]`."""
        xp = namespace(weights)
        chosen = take(rows, self.indices[:width].T) * barrier(xp.sqrt(weights))[:, None]
        return xp.moveaxis(chosen @ chosen.mT, 0, 2)

    def eliminate(self, read: Callable[[int], Series]) -> Series:
        """`log_minors` of `read(width)`, which gives the blocks `[width, width, ..., B]`."""
        xp, width = namespace(self), len(self.used)

        def blocks(width: int) -> Series:
            first, *others = read(width)
            spare = (np.newaxis,) * (first.ndim - 3)
            used = (self.used[:width, None] & self.used[:width])[:, :, *spare]
            identity = xp.eye(width, dtype=first.dtype)[:, :, *spare, None]
            return [xp.where(used, first, identity), *(xp.where(used, m, 0) for m in others)]

        longest = xp.max(self.used.any(1) * xp.arange(1, width + 1), initial=0)
        return log_minors(blocks, int(longest) if xp is np else width, longest)

    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        return self.eliminate(lambda w: pencil(lambda g: g.blocks(self.indices[:w]), a, h, order))

    def log_ratio(self, c: Gram, a: Gram) -> Array:
        # One elimination of both makes half as much to compile.
        def both(width: int) -> Series:
            return [namespace(self).stack([g.blocks(self.indices[:width]) for g in (c, a)], 2)]

        (logs,) = self.eliminate(both)
        return logs[0] - logs[1]
