"""Enumerating all subsets at a constant cost each.

A block fixes which of the "head" terms are in, and holds every subset of the "tail" terms.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxaic._devices import for_backend
from jaxaic._scoring import Scorer
from jaxaic.linalg import (
    Array,
    either,
    namespace,
    padded,
    padded_count,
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
from jaxaic.search._exhaustive._tree import Screened, Tree, bits, least_by_size, subset_sums

_BLOCKS_IN_A_CALL, _BLOCKS_ON_THE_HOST = 512, 64
_TAIL_TERMS = {"cpu": 14, "accelerator": 20}
# A block is not weighed if all the candidates of such blocks could not make up this share.
_NEGLIGIBLE = 1e-13


def _weighed(scores: Array, least: Array) -> tuple[Array, Array]:
    """The sum of a block's weights, and that over the subsets with each of the tail's terms."""
    xp, count = namespace(scores), len(scores).bit_length() - 1
    low, high = (bits(part).astype(scores.dtype) for part in (count // 2, count - count // 2))
    weights = weights_of(xp, scores.reshape(len(high), len(low)), least)[1]
    by_low, by_high = weights.sum(0), weights.sum(1)
    return by_low.sum(), xp.concatenate([by_low @ low, by_high @ high])


@precise
def _kernel(widths: tuple[int, ...], screened: bool, scorer: Scorer, share: Any) -> Batch:
    order, chosen, room, (cut_rows, marginal, cut_room), bar, count = share
    xp, dtype = namespace(count), scorer.problem.dtype
    tail_cuts, tail_sizes = subset_sums(cut_rows), subset_sums(xp.ones(len(widths), np.float32))

    choices = [math.comb(len(widths), size) for size in range(len(widths) + 1)]

    def block(index: Array) -> tuple[Summary, Array]:
        tree, too_large = Tree(order, chosen[index], widths), tail_sizes > room[index]
        if screened:
            best, fits = Screened(tree), xp.arange(len(widths) + 1) <= room[index]
            by_size = xp.where(fits, scorer.scores(best), np.inf)
            count = xp.sum(fits * np.array(choices), dtype=np.int32)
        else:
            out, count = ruled_out(too_large, marginal, tail_cuts >= cut_room[index][:, None])
            scores = xp.where(out, np.inf, scorer.scores(tree))
            by_size = least_by_size(scores)

        def weigh() -> tuple[Array, ...]:
            every = xp.where(too_large, np.inf, scorer.scores(best.widen())) if screened else scores
            return *_weighed(every, least), every

        def skip() -> tuple[Array, ...]:
            return tuple(xp.zeros(shape, dtype) for shape in ((), len(widths), 2 ** len(widths)))

        least = by_size.min()
        total, importance, every = either(least > bar, skip, weigh)
        return Summary(least, total, importance, by_size, count), every

    return run_blocks(block, count, len(chosen))


class Doubling(Enumeration):
    """For criteria whose candidates all take their minors from the same matrices."""

    def __init__(self, job: Job, length: int | None = None) -> None:
        self.space = job.space
        self._monotone = (
            job.bound is not None
            and len(job.scorer.minors.plain.ratios | job.scorer.minors.plain.traces) == 1
        )
        self._margin = 2 * math.log(job.space.candidates / _NEGLIGIBLE)
        free, widths = np.flatnonzero(job.space.free), job.space.widths
        # The narrowest terms go last, where the batch is largest.
        free = free[np.argsort(-widths[free], kind="stable")]
        count = min(len(free), for_backend(**_TAIL_TERMS))
        while count > 1 and 2**count * widths[free[-count:]].sum() ** 2 > 2 ** for_backend(24, 30):
            count -= 1
        count = count if length is None else length.bit_length() - 1
        self.head, self.tail = free[: len(free) - count], free[len(free) - count :]
        self.widths = tuple(widths[self.tail].tolist())
        term_of = job.space.columns(np.arange(len(widths)))
        self._head_columns, self._tail_columns = (
            np.array(
                [column for term in terms for column in np.flatnonzero(term_of == term)], np.int32
            )
            for terms in (np.r_[np.flatnonzero(job.space.include), self.head], self.tail)
        )
        self.blocks, self.block_length = 2 ** len(self.head), 2**count

    def plan(self, start: int, route: Route) -> list[range]:
        most = (
            for_backend(_BLOCKS_IN_A_CALL, 64) if route.executor.compiles else _BLOCKS_ON_THE_HOST
        )
        return dealt(start, self.blocks, route.executor.size, most)

    def kernel(self, block: int, route: Route) -> tuple[Callable, tuple]:
        steady = not route.scorer.guarded and self.space.plain
        return _kernel, (self.widths, steady and self._monotone)

    def _with(self, terms: np.ndarray, numbers: np.ndarray, base: np.ndarray) -> np.ndarray:
        masks = np.tile(base, (len(numbers), 1))
        masks[:, terms] = (numbers[:, None] >> np.arange(len(terms))) & 1
        return masks

    def _heads(self, start: int, count: int) -> np.ndarray:
        return self._with(self.head, start + np.arange(count, dtype=np.int64), self.space.include)

    def share(self, blocks: range, cuts: Cuts, route: Route, best: float) -> Any:
        count, slots = len(blocks), len(self._head_columns)
        if route.executor.compiles:
            count, slots = _BLOCKS_IN_A_CALL, padded_count(slots)
        heads, (rows, bounds) = self._heads(blocks.start, count), cuts.arrays()
        order = np.concatenate([padded(self._head_columns, slots), self._tail_columns])
        chosen = padded(self.space.columns(heads)[:, self._head_columns], count, slots)
        room = (self.space.max_size - heads.sum(1)).astype(np.float32)
        cut = rows[:, self.tail], (rows < 0).any(1), bounds - heads @ rows.T
        return (
            order,
            chosen,
            room,
            cut,
            np.float64(best + self._margin - route.offset),
            np.int32(len(blocks)),
        )

    def completed(self, blocks: range, summaries: Summary) -> Summary:
        heads = self._heads(blocks.start, len(blocks))
        importance = summaries.total[:, None] * heads
        importance[:, self.tail] = summaries.importance
        by_size = np.full((len(heads), heads.shape[1] + 1), np.inf)
        sizes = heads.sum(1, keepdims=True) + np.arange(len(self.tail) + 1)
        np.put_along_axis(by_size, sizes, summaries.least_by_size, axis=1)
        return summaries._replace(importance=importance, least_by_size=by_size)

    def sizes(self, block: int) -> np.ndarray:
        return self._heads(block, 1).sum() + np.bitwise_count(np.arange(self.block_length))

    def terms(self, block: int, positions: np.ndarray) -> np.ndarray:
        return self._with(self.tail, positions, self._heads(block, 1)[0])
