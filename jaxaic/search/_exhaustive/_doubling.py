"""Enumerating all subsets at a constant cost each.

A block fixes which of the "head" terms are in, and holds every subset of the "tail" terms.
Eliminating a tail term, with and without it, doubles the batch and shrinks the matrices.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxaic._devices import for_backend
from jaxaic._scoring import Scorer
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
    padded,
    padded_count,
    pencil,
    precise,
)
from jaxaic.search._core import Cuts, Job, Route
from jaxaic.search._exhaustive._blocks import (
    Batch,
    Enumeration,
    Summary,
    dealt,
    ruled_out,
    run_blocks,
    weights_of,
)

_BLOCKS_IN_A_CALL, _BLOCKS_ON_THE_HOST = 512, 64
_TAIL_TERMS = {"cpu": 14, "accelerator": 20}
_OUT_AND_IN = np.array([[False], [True]])


@functools.cache
def _bits(count: int) -> np.ndarray:
    """`[2**count, count]`: row i holds the bits of i, lowest first."""
    return (np.arange(2**count)[:, None] >> np.arange(count)) & 1


def _subset_sums(values: Array) -> Array:
    """The sum of `values[..., count]` over each of their subsets, in the order of `_bits`."""
    count = values.shape[-1]
    low = values[..., : count // 2] @ _bits(count // 2).T.astype(values.dtype)
    high = values[..., count // 2 :] @ _bits(count - count // 2).T.astype(values.dtype)
    return (high[..., None] + low[..., None, :]).reshape(*values.shape[:-1], 2**count)


class Tree(Subsets):
    """The columns are in `order`: the head's, of which `chosen` are in, then each tail term's."""

    def __init__(self, order: Array, chosen: Array, widths: tuple[int, ...]) -> None:
        self.order, self.chosen, self.widths, self.xp = order, chosen, widths, namespace(order)

    def total(self, values: Array) -> Array:
        head, tail = self.xp.split(values[self.order], [len(self.chosen)])
        terms = np.repeat(np.eye(len(self.widths), dtype=values.dtype), self.widths, axis=0)
        return self.xp.where(self.chosen, head, 0).sum() + _subset_sums(tail @ terms)

    def _read(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        return pencil(lambda gram: gram.blocks(self.order[:, None]), a, h, order)

    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        return self._sums([self._read(a, h, order)], log_series, order + 1)

    # Logarithms are the largest cost, so these two take as few as they can.
    def log_ratio(self, c: Gram, a: Gram) -> Array:
        return self._sums([self._read(c), self._read(a)], lambda c, a: [self.xp.log(c[0] / a[0])])[
            0
        ]

    def trace(self, a: Gram, h: Gram) -> Array:
        return self._sums(
            [self._read(a, h, 1)], lambda p: [self.xp.where(p[0] > 0, p[1] / p[0], np.nan)]
        )[0]

    def _sums(self, pencils: list[Series], terms: Callable[..., Series], count: int = 1) -> Series:
        """For each subset, `count` sums over its columns of `terms(*pivots)`, a pivot a pencil."""
        xp, head = self.xp, len(self.chosen)

        def step(state: Any, slot: Any, keep: slice, chosen: Any) -> tuple[list[Series], Series]:
            pivots, rests = zip(
                *(eliminated(one, slot, keep, chosen) for one in state[0]), strict=True
            )
            added = barrier(terms(*pivots))
            return list(rests), [
                total + xp.where(chosen, term, 0)
                for total, term in zip(state[1], added, strict=True)
            ]

        state = pencils, [xp.zeros_like(pencils[0][0][0, 0])] * count
        if head:
            state = fold(
                lambda slot, state: step(state, slot, slice(None), self.chosen[slot]), head, state
            )
        pencils, sums = jax.tree.map(lambda matrix: matrix[head:, head:], state[0]), state[1]
        for width in self.widths:
            # The batch doubles by broadcasting, which copies less than joining two halves.
            state = [[matrix[:, :, None] for matrix in one] for one in pencils], sums
            for _ in range(width):
                state = step(state, 0, slice(1, None), _OUT_AND_IN)
            pencils, sums = jax.tree.map(
                lambda both: both.reshape(*both.shape[:-2], 2 * both.shape[-1]), barrier(state)
            )
        return sums


def _summarise(scores: Array, bits: int) -> tuple[Array, Array, Array, Array]:
    """A `Summary` but for its count, whose importance and sizes refer to the tail alone."""
    xp, low, high = namespace(scores), _bits(bits // 2), _bits(bits - bits // 2)
    table, sizes = scores.reshape(len(high), len(low)), high.sum(1)
    by_size = xp.stack([table[sizes == size].min(0) for size in range(sizes.max() + 1)])
    sizes = np.arange(len(by_size))[:, None] + low.sum(1)
    wanted = sizes == np.arange(bits + 1)[:, None, None]
    by_size = xp.where(wanted, by_size, np.inf).min((1, 2))
    least, weights = weights_of(xp, table, by_size.min())
    by_low, by_high = weights.sum(0), weights.sum(1)
    importance = xp.concatenate(
        [by_low @ low.astype(scores.dtype), by_high @ high.astype(scores.dtype)]
    )
    return least, by_low.sum(), importance, by_size


@precise
def _kernel(widths: tuple[int, ...], scorer: Scorer, share: Any) -> Batch:
    order, chosen, room, (cut_rows, marginal, cut_room), count = share
    xp = namespace(count)
    tail_cuts, tail_sizes = _subset_sums(cut_rows), _subset_sums(xp.ones(len(widths), np.float32))

    def block(index: Array) -> tuple[Summary, Array]:
        out, count = ruled_out(
            tail_sizes > room[index], marginal, tail_cuts >= cut_room[index][:, None]
        )
        scores = xp.where(out, np.inf, scorer.quick(Tree(order, chosen[index], widths)))
        return Summary(*_summarise(scores, len(widths)), count), scores

    return run_blocks(block, count, len(chosen))


class Doubling(Enumeration):
    """For criteria whose candidates all take their minors from the same matrices."""

    def __init__(self, job: Job, length: int | None = None) -> None:
        self.space = job.space
        free, widths = np.flatnonzero(job.space.free), job.space.widths
        # The narrowest terms go last, where the batch is largest.
        free = free[np.argsort(-widths[free], kind="stable")]
        bits = min(len(free), for_backend(**_TAIL_TERMS))
        while bits > 1 and 2**bits * widths[free[-bits:]].sum() ** 2 > 2 ** for_backend(24, 30):
            bits -= 1
        bits = bits if length is None else length.bit_length() - 1
        self.head, self.tail = free[: len(free) - bits], free[len(free) - bits :]
        self.widths = tuple(widths[self.tail].tolist())
        term_of = job.space.columns(np.arange(len(widths)))
        self._head_columns, self._tail_columns = (
            np.array(
                [column for term in terms for column in np.flatnonzero(term_of == term)], np.int32
            )
            for terms in (np.r_[np.flatnonzero(job.space.include), self.head], self.tail)
        )
        self.blocks, self.block_length = 2 ** len(self.head), 2**bits

    def plan(self, start: int, route: Route) -> list[range]:
        most = for_backend(_BLOCKS_IN_A_CALL, 64) if route.team.compiles else _BLOCKS_ON_THE_HOST
        return dealt(start, self.blocks, route.team.size, most)

    def kernel(self, block: int, route: Route) -> tuple[Callable, tuple]:
        return _kernel, (self.widths,)

    def _with(self, terms: np.ndarray, numbers: np.ndarray, base: np.ndarray) -> np.ndarray:
        masks = np.tile(base, (len(numbers), 1))
        masks[:, terms] = (numbers[:, None] >> np.arange(len(terms))) & 1
        return masks

    def _heads(self, start: int, count: int) -> np.ndarray:
        return self._with(self.head, start + np.arange(count, dtype=np.int64), self.space.include)

    def share(self, blocks: range, cuts: Cuts, route: Route) -> Any:
        count, slots = len(blocks), len(self._head_columns)
        if route.team.compiles:
            count, slots = _BLOCKS_IN_A_CALL, padded_count(slots)
        heads, (rows, bounds) = self._heads(blocks.start, count), cuts.arrays()
        order = np.concatenate([padded(self._head_columns, slots), self._tail_columns])
        chosen = padded(self.space.columns(heads)[:, self._head_columns], count, slots)
        room = (self.space.max_size - heads.sum(1)).astype(np.float32)
        cut = rows[:, self.tail], (rows < 0).any(1), bounds - heads @ rows.T
        return order, chosen, room, cut, np.int32(len(blocks))

    def completed(self, blocks: range, summaries: Summary) -> Summary:
        heads = self._heads(blocks.start, len(blocks))
        importance = summaries.total[:, None] * heads
        importance[:, self.tail] = summaries.importance
        by_size = np.full((len(heads), heads.shape[1] + 1), np.inf)
        sizes = heads.sum(1, keepdims=True) + np.arange(len(self.tail) + 1)
        np.put_along_axis(by_size, sizes, summaries.least_by_size, axis=1)
        return summaries._replace(importance=importance, least_by_size=by_size)

    def terms(self, block: int, positions: np.ndarray) -> np.ndarray:
        return self._with(self.tail, positions, self._heads(block, 1)[0])
