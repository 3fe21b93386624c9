"""Enumerating the subsets of each allowed size, for any criterion.

The subset c_1 < ... < c_s has the rank Σ C(c_i, i), so a device can make it from a number.
"""

import bisect
import itertools
import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaic._devices import for_backend
from jaxaic._scoring import Scorer, accurate_chunk, in_chunks
from jaxaic.linalg import Listed, precise
from jaxaic.problems import Regression
from jaxaic.search._core import Job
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
    first, relative, plain = tables

    def step(state: tuple[Array, Array], slot: Array) -> tuple[tuple[Array, Array], Array]:
        rest, agrees = state
        table = jnp.concatenate([plain[slot], relative[slot]])
        base = agrees * plain.shape[1]
        found = jnp.zeros_like(rest)
        for bit in reversed(range(plain.shape[1].bit_length() - 1)):
            higher = found + (1 << bit)
            found = jnp.where(
                table.at[base + higher].get(mode="promise_in_bounds") <= rest, higher, found
            )
        stays = (slot >= size) | (agrees & (found == first[slot]))
        return (jnp.where(stays, rest, rest - table[base + found]), stays), found

    state = offsets, jnp.ones_like(offsets, bool)
    return lax.scan(step, state, jnp.arange(len(first)), reverse=True)[1]


@precise
def _kernel(relative: bool, slots: int, width: int, length: int, shared: Any, share: Any) -> Batch:
    criterion, problem, space, (cut_rows, cut_bounds) = shared
    free, included, tables, size, candidates, count = share
    scorer, terms = Scorer(criterion, problem, relative), len(space.include)
    used = jnp.broadcast_to(jnp.arange(slots)[:, None] < size, (slots, length))

    def score(chosen: Array, used: Array) -> Array:
        if scorer.needs is not None and space.term_of is None:
            always = jnp.broadcast_to(included, (len(chosen), len(included)))
            indices = jnp.hstack([always, chosen])
            return scorer.quick(
                Listed(indices.T, jnp.hstack([jnp.ones_like(always, bool), used]).T)
            )
        masks = ((chosen[..., None] == jnp.arange(terms)) & used[..., None]).any(1)
        masks = space.columns(masks | space.include)
        if scorer.needs is None:
            # float32 cannot tell an exact fit or a dependence from a near one.
            scores = scorer.accurate(masks, width)
            return jnp.where(relative & ~jnp.isfinite(scores), jnp.nan, scores)
        return scorer.quick(Listed.of(masks, width))

    chunk = for_backend(cpu=max(64, 2**13 // width**2), accelerator=2**14)
    chunk = accurate_chunk(problem, width) if scorer.needs is None else 1 << chunk.bit_length() - 1

    def block(index: Array) -> tuple[Summary, Array]:
        offsets = index * length + jnp.arange(length, dtype=jnp.int32)
        chosen = free[_unrank(jnp.minimum(offsets, candidates - 1), tables, size)]
        totals = jnp.where(used, cut_rows[:, chosen], 0).sum(1)
        broken = totals >= (cut_bounds - cut_rows @ space.include)[:, None]
        out, count = ruled_out(offsets >= candidates, cut_rows, broken)
        scores = jnp.where(out, jnp.inf, in_chunks(score, chunk, chosen.T, used.T))
        least, weights = weights_of(jnp, scores)
        importance = (weights.sum() * space.include).at[chosen].add(jnp.where(used, weights, 0))
        by_size = jnp.full(terms + 1, jnp.inf).at[size + len(included)].set(least)
        return Summary(least, weights.sum(), importance, by_size, count), scores

    return run_blocks(block, count, _BLOCKS_IN_A_CALL)


def seconds_each(job: Job, size: int) -> float:
    """A rough cost on one core of a candidate with `size` free terms, for planning alone."""
    width = job.space._replace(max_size=size + job.space.include.sum()).most_columns + 1
    if job.needs is None:
        rows, p = (job.problem.y if isinstance(job.problem, Regression) else job.problem.root).shape
        return 5e-6 + 1e-9 * rows * (width + p) * (width + min(p, rows))
    minors = 3e-8 * width + 6e-10 * width**3
    return minors if job.shares_grams else minors + 3e-6 + 3e-10 * job.problem.p**0.5 * width**2 * 4


class Combinations(Enumeration):
    """Blocks run through the sizes in turn, smallest first."""

    def __init__(self, job: Job) -> None:
        self.job, space = job, job.space
        self.free = np.flatnonzero(space.free).astype(np.int32)
        self.included = np.flatnonzero(space.include).astype(np.int32)
        room = min(space.max_size, job.problem.widest) - len(self.included)
        self.largest = max(0, min(len(self.free), room))
        self.counts = [math.comb(len(self.free), size) for size in range(self.largest + 1)]
        most = for_backend(cpu=2**11 if job.needs is not None else 2**8, accelerator=2**16)
        self.block_length = min(most, max(64, 1 << (max(self.counts) - 1).bit_length()))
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

    def _slots(self, size: int) -> int:
        """Matrices come in a few widths, and in one where compiling more would not pay."""
        widest = max(1, self.largest)
        if sum(self.counts) * seconds_each(self.job, widest) < 4:
            return widest
        return min(widest, max(8, -(-size // 4) * 4))

    def plan(self, start: int, lanes: int) -> list[range]:
        size = self._size(start)
        seconds = self.block_length * seconds_each(self.job, size) / for_backend(1, 50)
        most = int(np.clip(0.2 / seconds, 1, _BLOCKS_IN_A_CALL))
        return dealt(start, self.starts[size + 1], lanes, most)

    def kernel(self, block: int) -> tuple[Callable, tuple]:
        slots, space = self._slots(self._size(block)), self.job.space
        width = max(1, space._replace(max_size=slots + len(self.included)).most_columns)
        return _kernel, (self.job.single, slots, width, self.block_length)

    def _subsets(self, size: int, ranks: np.ndarray) -> np.ndarray:
        subsets = np.zeros((size, len(ranks)), np.int32)
        for slot in reversed(range(size)):
            subsets[slot] = np.searchsorted(self.binomials[slot], ranks, side="right") - 1
            ranks = ranks - self.binomials[slot, subsets[slot]]
        return subsets

    def _rank(self, block: int) -> int:
        return (block - self.starts[self._size(block)]) * self.block_length

    def share(self, blocks: range) -> Any:
        size, rank = self._size(blocks.start), self._rank(blocks.start)
        binomials = self.binomials[: self._slots(size)]
        first = np.pad(self._subsets(size, np.array([rank]))[:, 0], (0, len(binomials) - size))
        below = np.cumsum(binomials[np.arange(len(first)), first])
        relative, plain = (
            np.clip(table, -_SATURATED, _SATURATED).astype(np.int32)
            for table in (binomials - below[:, None], binomials)
        )
        candidates = min(self.counts[size] - rank, _SATURATED)
        numbers = np.int32(size), np.int32(candidates), np.int32(len(blocks))
        return self.free, self.included, (first, relative, plain), *numbers

    def terms(self, block: int, positions: np.ndarray) -> np.ndarray:
        masks = np.tile(self.job.space.include, (len(positions), 1))
        subsets = self._subsets(self._size(block), self._rank(block) + positions.astype(np.int64))
        masks[np.arange(len(positions)), self.free[subsets]] = True
        return masks
