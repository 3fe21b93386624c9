"""Enumerating the subsets of each allowed size, for any criterion.

The subset c_1 < ... < c_s has the rank Σ C(c_i, i), so a device can make it from a number.
"""

import bisect
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxaic._devices import costs, for_backend
from jaxaic._scoring import (
    Scorer,
    in_chunks,
    qr_chunk,
    score_chunk,
)
from jaxaic.linalg import Array, Listed, namespace, precise, scan, summed_at, take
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

_BLOCKS_IN_A_CALL = 512
_SATURATED = 2**30


def _unrank(offsets: Array, tables: tuple[Array, Array, Array], size: Array) -> Array:
    """The subsets `[slots, B]` that follow a first one by `offsets`; slots from `size` on are junk.

    Ranks pass 2^31, so none is formed. While a subset agrees with the first from the top, it is
    looked up in tables from which the first one's rank has been taken away.
    """
    xp, (first, relative, plain) = namespace(offsets), tables

    def step(state: tuple[Array, Array], slot: Array) -> tuple[tuple[Array, Array], Array]:
        rest, agrees = state
        table = xp.concatenate([plain[slot], relative[slot]])
        base = agrees * plain.shape[1]
        found = xp.zeros_like(rest)
        for bit in reversed(range(plain.shape[1].bit_length() - 1)):
            higher = found + (1 << bit)
            found = xp.where(take(table, base + higher) <= rest, higher, found)
        stays = (slot >= size) | (agrees & (found == first[slot]))
        return (xp.where(stays, rest, rest - table[base + found]), stays), found

    state = offsets, xp.ones_like(offsets, bool)
    return scan(step, state, xp.arange(len(first))[::-1])[::-1]


@precise
def _kernel(slots: int, width: int, length: int, scorer: Scorer, share: Any) -> Batch:
    space, (cut_rows, cut_bounds), free, included, tables, size, candidates, count = share
    xp, problem, terms = namespace(count), scorer.problem, len(space.include)
    used = xp.broadcast_to(xp.arange(slots)[:, None] < size, (slots, length))

    def score(chosen: Array, used: Array) -> Array:
        if scorer.minors is not None and space.term_of is None:
            always = xp.broadcast_to(included, (len(chosen), len(included)))
            indices, used = (
                xp.hstack([always, chosen]),
                xp.hstack([xp.ones_like(always, bool), used]),
            )
            return scorer.scores(Listed(indices.T, used.T))
        masks = ((chosen[..., None] == xp.arange(terms)) & used[..., None]).any(1)
        masks = problem.spanning(space.columns(masks | space.include))
        if scorer.minors is None:
            return score_chunk(scorer.criterion, problem, False, width, masks)
        return scorer.mask_scores(masks, width)

    if scorer.minors is None:
        chunk = length if xp is np else qr_chunk(problem, width)
    else:
        chunk = max(scorer.chunk(width, xp is np), 1 << (2**14 // width**2).bit_length())

    def block(index: Array) -> tuple[Summary, Array]:
        offsets = index * length + xp.arange(length, dtype=np.int32)
        chosen = free[_unrank(xp.minimum(offsets, candidates - 1), tables, size)]
        totals = xp.where(used, cut_rows[:, chosen], 0).sum(1)
        broken = totals >= (cut_bounds - cut_rows @ space.include)[:, None]
        out, count = ruled_out(offsets >= candidates, (cut_rows < 0).any(1), broken)
        if xp is np:  # Only the host can pass over what is out.
            scores = np.full(length, np.inf)
            scores[~out] = (
                in_chunks(score, chunk, chosen.T[~out], used.T[~out]) if not out.all() else []
            )
        else:
            scores = xp.where(out, np.inf, in_chunks(score, chunk, chosen.T, used.T))
        least, weights = weights_of(xp, scores)
        importance = weights.sum() * space.include + summed_at(
            terms, chosen, xp.where(used, weights, 0)
        )
        by_size = xp.where(xp.arange(terms + 1) == size + len(included), least, np.inf)
        return Summary(least, weights.sum(), importance, by_size, count), scores

    return run_blocks(block, count, _BLOCKS_IN_A_CALL)


def seconds_each(job: Job, size: int) -> float:
    """A rough cost on one core of a candidate with `size` free terms, for planning alone."""
    width = job.space._replace(max_size=size + job.space.include.sum()).most_columns + 1
    if job.needs is None:
        return costs.by_qr(*job.problem.response_shape, width=width)
    return costs.by_minors(width, own_matrix=not job.shares_grams, p=job.problem.p)


class Combinations(Enumeration):
    """Blocks run through the sizes in turn, smallest first."""

    def __init__(self, job: Job, length: int | None = None) -> None:
        self.job, space = job, job.space
        self.free = np.flatnonzero(space.free).astype(np.int32)
        self.included = np.flatnonzero(space.include).astype(np.int32)
        room = min(space.max_size, job.problem.widest) - len(self.included)
        self.largest = max(0, min(len(self.free), room))
        self.counts = [math.comb(len(self.free), size) for size in range(self.largest + 1)]
        most = for_backend(cpu=2**11 if job.needs is not None else 2**8, accelerator=2**16)
        self.block_length = length or min(most, max(64, 1 << (max(self.counts) - 1).bit_length()))
        blocks = (-(-count // self.block_length) for count in self.counts)
        self.starts = [0, *itertools.accumulate(blocks)]
        self.blocks = self.starts[-1]
        # binomials[i, c] = C(c, i + 1), with rows padded to a power of two for the binary search.
        self.binomials = np.full((max(1, self.largest), 1 << len(self.free).bit_length()), 2**62)
        row = np.ones(len(self.free), np.int64)
        for slot in range(self.largest):
            row = self.binomials[slot, : len(row)] = np.r_[0, np.cumsum(row[:-1])]

    def _size(self, block: int) -> int:
        return bisect.bisect(self.starts, block) - 1

    def _slots(self, size: int, route: Route) -> int:
        """Matrices come in a few widths, and in one where compiling more would not pay."""
        widest = max(1, self.largest)
        if not route.executor.compiles:
            return max(1, size)
        if sum(self.counts) * seconds_each(self.job, widest) < 4:
            return widest
        return min(widest, max(8, -(-size // 4) * 4))

    def plan(self, start: int, route: Route) -> list[range]:
        size, speed = self._size(start), for_backend(1, 50) if route.executor.compiles else 0.2
        seconds = self.block_length * seconds_each(self.job, size) / speed
        most = int(np.clip(0.2 / seconds, 1, _BLOCKS_IN_A_CALL))
        return dealt(start, self.starts[size + 1], route.executor.size, most)

    def kernel(self, block: int, route: Route) -> tuple[Callable, tuple]:
        slots, space = self._slots(self._size(block), route), self.job.space
        width = max(1, space._replace(max_size=slots + len(self.included)).most_columns)
        return _kernel, (slots, width, self.block_length)

    def _subsets(self, size: int, ranks: np.ndarray) -> np.ndarray:
        subsets = np.zeros((size, len(ranks)), np.int32)
        for slot in reversed(range(size)):
            subsets[slot] = np.searchsorted(self.binomials[slot], ranks, side="right") - 1
            ranks = ranks - self.binomials[slot, subsets[slot]]
        return subsets

    def _rank(self, block: int) -> int:
        return (block - self.starts[self._size(block)]) * self.block_length

    def share(self, blocks: range, cuts: Cuts, route: Route, best: float) -> Any:
        size, rank = self._size(blocks.start), self._rank(blocks.start)
        binomials = self.binomials[: self._slots(size, route)]
        first = np.pad(self._subsets(size, np.array([rank]))[:, 0], (0, len(binomials) - size))
        below = np.cumsum(binomials[np.arange(len(first)), first])
        relative, plain = (
            np.clip(table, -_SATURATED, _SATURATED).astype(np.int32)
            for table in (binomials - below[:, None], binomials)
        )
        candidates = min(self.counts[size] - rank, _SATURATED)
        numbers = np.int32(size), np.int32(candidates), np.int32(len(blocks))
        return (
            self.job.space,
            cuts.arrays(),
            self.free,
            self.included,
            (first, relative, plain),
            *numbers,
        )

    def sizes(self, block: int) -> int:
        return len(self.included) + self._size(block)

    def terms(self, block: int, positions: np.ndarray) -> np.ndarray:
        masks = np.tile(self.job.space.include, (len(positions), 1))
        subsets = self._subsets(self._size(block), self._rank(block) + positions.astype(np.int64))
        masks[np.arange(len(positions)), self.free[subsets]] = True
        return masks
