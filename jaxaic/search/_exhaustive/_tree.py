"""Every subset of a few terms, at a constant cost each.

Eliminating a term, with and without it, doubles the batch and shrinks the matrices.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxaic.linalg import (
    Array,
    Gram,
    Series,
    Subsets,
    barrier,
    eliminated,
    fold,
    log_series,
    namespace,
    pencil,
)

_OUT_AND_IN = np.array([[False], [True]])
# In float64, a product of so many ratios of pivots that are not in doubt cannot underflow.
_LONGEST_PRODUCT = 20


@functools.cache
def bits(count: int) -> np.ndarray:
    """`[2**count, count]`: row i holds the bits of i, lowest first."""
    return (np.arange(2**count)[:, None] >> np.arange(count)) & 1


def subset_sums(values: Array) -> Array:
    """The sum of `values[..., count]` over each of their subsets, in the order of `bits`."""
    count = values.shape[-1]
    low = values[..., : count // 2] @ bits(count // 2).T.astype(values.dtype)
    high = values[..., count // 2 :] @ bits(count - count // 2).T.astype(values.dtype)
    return barrier(high[..., None] + low[..., None, :]).reshape(*values.shape[:-1], 2**count)


def least_by_size(values: Array) -> Array:
    """For values in the order of `bits`, the least with each number of ones."""
    xp, table = namespace(values), values[None]
    while (half := table.shape[1] // 2) > 0:
        out, within = table[:, :half], table[:, half:]
        table = barrier(xp.concatenate([out[:1], xp.minimum(out[1:], within[:-1]), within[-1:]]))
    return table[:, 0]


class Tree(Subsets):
    """The columns are in `order`: the head's, of which `chosen` are in, then each tail term's."""

    def __init__(self, order: Array, chosen: Array, widths: tuple[int, ...]) -> None:
        self.order, self.chosen, self.widths, self.xp = order, chosen, widths, namespace(order)

    def total(self, values: Array) -> Array:
        head, tail = self.xp.split(values[self.order], [len(self.chosen)])
        terms = np.repeat(np.eye(len(self.widths), dtype=values.dtype), self.widths, axis=0)
        return self.xp.where(self.chosen, head, 0).sum() + subset_sums(tail @ terms)

    def _read(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        return pencil(lambda gram: gram.blocks(self.order[:, None]), a, h, order)

    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        matrices, sums = self._head(self._read(a, h, order), log_series, order + 1)
        return self._tail(matrices, sums, log_series)

    def rising_ratio(self, c: Gram, a: Gram) -> tuple[Array, Callable[[Array], Array]]:
        """Values that order the subsets as `log_ratio` does, and what turns them into it."""
        xp, both = self.xp, [self.xp.stack([*self._read(c), *self._read(a)], 2)]

        def ratio(pivot: Series) -> Series:
            return [xp.where(pivot[0][1] > 0, pivot[0][0] / pivot[0][1], np.nan)]

        def log(pivot: Series) -> Series:
            return log_series(ratio(pivot))

        matrices, (start,) = self._head(both, log)
        if start.dtype != np.float64 or sum(self.widths) > _LONGEST_PRODUCT:
            return self._tail(matrices, [start], log)[0], lambda logs: logs
        (products,) = self._tail(matrices, [xp.ones_like(start)], ratio, multiplied=True)
        return products, lambda products: start + xp.log(products)

    def log_ratio(self, c: Gram, a: Gram) -> Array:
        values, finish = self.rising_ratio(c, a)
        return finish(values)

    def trace(self, a: Gram, h: Gram) -> Array:
        def slope(pivot: Series) -> Series:
            return [self.xp.where(pivot[0] > 0, pivot[1] / pivot[0], np.nan)]

        return self._tail(*self._head(self._read(a, h, 1), slope), slope)[0]

    def _step(
        self,
        state: Any,
        slot: Any,
        keep: slice,
        chosen: Any,
        terms: Callable,
        multiplied: bool = False,
    ) -> tuple[Series, Series]:
        pivot, rest = eliminated(state[0], slot, keep, chosen)
        pairs = zip(state[1], barrier(terms(pivot)), strict=True)
        return rest, [
            self.xp.where(chosen, old * new if multiplied else old + new, old) for old, new in pairs
        ]

    def _head(
        self, matrices: Series, terms: Callable[[Series], Series], count: int = 1
    ) -> tuple[Series, Series]:
        """The tail's matrices, and `count` sums of `terms(pivot)` over the chosen columns."""
        head, state = (
            len(self.chosen),
            (matrices, [self.xp.zeros_like(matrices[0], shape=1)] * count),
        )
        if head:
            state = fold(
                lambda slot, state: self._step(state, slot, slice(None), self.chosen[slot], terms),
                head,
                state,
            )
        return [matrix[head:, head:] for matrix in state[0]], state[1]

    def _tail(
        self,
        matrices: Series,
        sums: Series,
        terms: Callable[[Series], Series],
        multiplied: bool = False,
    ) -> Series:
        """Those sums, or products, carried on over each subset of the tail."""
        for width in self.widths:
            # The batch doubles by broadcasting, which copies less than joining two halves.
            state = [matrix[..., None, :] for matrix in matrices], sums
            for _ in range(width):
                state = self._step(state, 0, slice(1, None), _OUT_AND_IN, terms, multiplied)
            matrices, sums = jax.tree.map(
                lambda both: both.reshape(*both.shape[:-2], 2 * both.shape[-1]), barrier(state)
            )
        return sums


class Screened(Subsets):
    """A tree of single columns, for a score that rises with one ratio or falls with one trace.

    It first stands for the best subset of each size, which needs no logarithm of the others.
    After `widen`, it stands for them all, and eliminates nothing again.
    """

    def __init__(self, tree: Tree) -> None:
        self.tree, self._whole = tree, False
        self._known: Any = None

    def widen(self) -> "Screened":
        self._whole = True
        return self

    def total(self, values: Array) -> Array:
        if self._whole:
            return self.tree.total(values)
        return (self.tree.chosen.sum() + self.tree.xp.arange(len(self.tree.widths) + 1)).astype(
            values.dtype
        )

    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        raise TypeError("Only a ratio or a trace can be screened.")

    def log_ratio(self, c: Gram, a: Gram) -> Array:
        values, finish = self._known = self._known or self.tree.rising_ratio(c, a)
        return finish(values if self._whole else least_by_size(values))

    def trace(self, a: Gram, h: Gram) -> Array:
        (values,) = self._known = self._known or (self.tree.trace(a, h),)
        return values if self._whole else -least_by_size(-values)
