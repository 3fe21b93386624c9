"""What the two ways of enumerating have in common: numbered blocks, and sums over each."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


class Summary(NamedTuple):
    """A block of candidates, or with a leading axis, several."""

    least: Any  # the lowest score
    total: Any  # Σ exp((least - score) / 2); not finite if the host must look at the block
    importance: Any  # that sum over the candidates with each term
    least_by_size: Any  # the lowest score with each number of terms
    count: Any  # the candidates that the space allows


class Batch(NamedTuple):
    """The summaries of consecutive blocks, and every score of the last one."""

    summaries: Summary
    scores: Any


def weights_of(xp: Any, scores: Any, least: Any = None) -> tuple[Any, Any]:
    """The lowest score, unless it is known, and the Akaike weights that give it 1."""
    least = scores.min() if least is None else least
    return least, xp.exp((xp.where(least < xp.inf, least, 0) - scores) / 2)


def ruled_out(outside: Array, cut_rows: Array, broken: Array) -> tuple[Array, Array]:
    """Which places of a block to skip, given the cuts `[C, B]` that they break; and its count.

    A candidate with dependent columns is skipped but counted, so that counts do not depend on
    when its cut was learned.
    """
    breaks_marginality = (broken & (cut_rows < 0).any(1, keepdims=True)).any(0)
    return outside | broken.any(0), jnp.sum(~(outside | breaks_marginality), dtype=jnp.int32)


def run_blocks(block: Callable[[Array], tuple[Summary, Array]], count: Array, most: int) -> Batch:
    """Apply `block` to 0, 1, ... `count` - 1, keeping up to `most` summaries."""
    summary, scores = jax.eval_shape(block, count)

    def step(index: Array, batch: Batch) -> Batch:
        summary, scores = block(index)
        stored = jax.tree.map(lambda all, one: all.at[index].set(one), batch.summaries, summary)
        return Batch(stored, scores)

    summaries = jax.tree.map(lambda leaf: jnp.zeros((most, *leaf.shape), leaf.dtype), summary)
    return lax.fori_loop(
        jnp.zeros_like(count), count, step, Batch(summaries, jnp.zeros_like(scores))
    )


class Enumeration(ABC):
    """Every allowed candidate once, in `blocks` blocks that a device makes from their numbers."""

    blocks: int
    block_length: int  # blocks have fewer candidates where the rest is padded with `+inf`

    @abstractmethod
    def plan(self, start: int, lanes: int) -> list[range]:
        """The blocks for each lane in the round that begins at `start`."""

    @abstractmethod
    def kernel(self, block: int) -> tuple[Callable, tuple]:
        """A kernel that gives a `Batch`, and its static arguments, for the round of this block."""

    @abstractmethod
    def share(self, blocks: range) -> Any:
        """That kernel's own input for these blocks."""

    @abstractmethod
    def terms(self, block: int, positions: np.ndarray) -> np.ndarray:
        """The masks at some positions of a block."""


def dealt(start: int, end: int, lanes: int, most: int) -> list[range]:
    """Equal runs of at most `most` blocks, one for each lane."""
    length = min(most, -(-(end - start) // lanes))
    starts = range(start, min(end, start + lanes * length), length)
    return [range(first, min(end, first + length)) for first in starts]
