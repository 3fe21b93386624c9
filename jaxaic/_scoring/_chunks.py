"""Working through a stack of candidates a chunk at a time, so that memory stays bounded."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaic._devices import TILE, at_once, for_backend
from jaxaic._scoring._accurate import accurate_chunk, score_chunk
from jaxaic._scoring._quick import Scorer
from jaxaic.linalg import WIDEST_UNSORTED, Array, barrier, namespace, on_host, padded
from jaxaic.problems import Problem

_WIDEST_QUICK = 64


def quick_width(problem: Problem) -> int:
    """The most columns of a candidate that is scored by its own minors. It is one of a few."""
    return min(problem.widest + -problem.widest % 8, problem.columns, _WIDEST_QUICK) or 1


def quick_chunk(scorer: Scorer, width: int, host: bool = False) -> int:
    """How many candidates' matrices to hold at once."""
    entries = width**2 * (1 + scorer.guarded)
    if "ridged" in scorer.minors.further:
        entries += width * scorer.minors.further["ridged"][1].shape[1]
    if host:
        return max(16, 2**17 // entries)
    sides = 2 if scorer.minors.plain.ratios else 1  # Both are eliminated together.
    return for_backend(cpu=64, accelerator=at_once(3 * 2**24, sides * entries))


def in_chunks(function: Callable[..., Array], size: int, *stacks: Array) -> Array:
    """Apply a function of stacks to `size` rows at a time."""
    count = len(stacks[0])
    chunks = -(-count // size)
    if min(count, size) > TILE and not on_host(stacks) and for_backend(False, True):
        size = -(-count // (chunks * TILE)) * TILE  # Even chunks waste the least.
    elif chunks <= 1:
        return function(*stacks)
    if on_host(stacks):
        starts = range(0, count, size)
        return np.concatenate([function(*(s[at : at + size] for s in stacks)) for at in starts])
    split = [padded(s, chunks * size).reshape(chunks, size, *s.shape[1:]) for s in stacks]
    return lax.map(lambda chunk: function(*chunk), split).ravel()[:count]


def filled(scores: Array, score_at: Callable[[Array], Array], chunk: int) -> Array:
    """`scores` with each NaN replaced by `score_at` its position.

    This is a loop and not a branch, so that under `vmap` it still costs nothing when there is none.
    """
    xp, chunk = namespace(scores), min(chunk, len(scores))
    wanted = xp.isnan(scores)
    if xp is np:
        scores = scores.copy()
        if wanted.any():
            scores[wanted] = in_chunks(score_at, chunk, np.flatnonzero(wanted))
        return scores
    counts = wanted.cumsum(dtype=np.int32)

    def step(index: Array, scores: Array) -> Array:
        ranks = index * chunk + jnp.arange(1, chunk + 1, dtype=np.int32)
        some = jnp.searchsorted(counts, ranks)  # past the end where no more are wanted
        return scores.at[some].set(score_at(jnp.minimum(some, len(scores) - 1)), mode="drop")

    return lax.fori_loop(0, (counts[-1] + chunk - 1) // chunk, step, scores)


def repaired(
    scorer: Scorer, scores: Array, masks_at: Callable[[Array], Array], width: int
) -> Array:
    """`scores` with each NaN redone accurately; `masks_at` turns positions into masks."""

    def accurate(positions: Array) -> Array:
        return score_chunk(
            scorer.criterion, scorer.problem, scorer.relative, width, masks_at(positions)
        )

    chunk = accurate_chunk(scorer.problem, width)
    if scorer.minors is not None:  # Few are doubted, and a TPU compiles longer for more.
        chunk = for_backend(cpu=chunk, accelerator=max(1, chunk // 8))
    return filled(scores, accurate, chunk)


def quick_sorted(scorer: Scorer, width: int, masks: Array, count: Array | None = None) -> Array:
    """Quick scores of the first `count` masks; fastest on a CPU if they come in order of size."""
    total, chunk = len(masks), quick_chunk(scorer, width, on_host(masks))
    if count is None or total <= chunk or on_host(masks):
        return in_chunks(lambda some: scorer.quick_masks(some, width), chunk, masks)

    def step(index: Array, scores: Array) -> Array:
        # The last slice is pulled back to fit, and rescoring a few rows does no harm.
        some = scorer.quick_masks(lax.dynamic_slice_in_dim(masks, index * chunk, chunk), width)
        return lax.dynamic_update_slice_in_dim(scores, barrier(some), index * chunk, 0)

    scores = jnp.zeros_like(masks, scorer.problem.dtype, shape=total)
    return lax.fori_loop(0, (count + chunk - 1) // chunk, step, scores)


def score_stack(scorer: Scorer, masks: Array) -> Array:
    """Final scores of boolean `masks[N, K]` that repeat no column, inside a trace."""
    problem, width = scorer.problem, quick_width(scorer.problem)
    if scorer.minors is None:
        scores = jnp.full_like(masks, np.nan, problem.dtype, shape=len(masks))
    elif width > for_backend(8, WIDEST_UNSORTED) and len(masks) > quick_chunk(scorer, width):
        order = jnp.argsort(masks.sum(1))
        scores = quick_sorted(scorer, width, masks[order])
        scores = scores.at[order].set(scores, unique_indices=True)
    else:
        scores = quick_sorted(scorer, width, masks)
    return repaired(scorer, scores, lambda at: masks[at], problem.widest)
