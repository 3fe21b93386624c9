"""What the two ways of enumerating have in common: numbered blocks, and sums over each."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaic.linalg import Array, each, on_host
from jaxaic.search._core import Cuts, Route


class Summary(NamedTuple):
    """A block of candidates, or with a leading axis, several."""

    least: Any  # the lowest score
    total: Any  # Σ exp((least - score) / 2); not finite if the host must look at the block
    importance: Any  # that sum over the candidates with each term
    least_by_size: Any  # the lowest score with each number of terms
    count: Any  # the candidates that the space allows


class Batch(NamedTuple):
    """The summaries of consecutive blocks, and the scores of the last, or on the host of all.

    A block that was not weighed has a total of 0, and its scores mean nothing.
    """

    summaries: Summary
    scores: Any


def weights_of(xp: Any, scores: Any, least: Any = None) -> tuple[Any, Any]:
    """The lowest score, unless it is known, and the Akaike weights that give it 1."""
    least = scores.min() if least is None else least
    return least, xp.exp((xp.where(least < xp.inf, least, 0) - scores) / 2)


def ruled_out(outside: Array, marginal: Array, broken: Array) -> tuple[Array, Array]:
    """Which places of a block to skip, given the cuts `[C, B]` that they break; and its count.

    A candidate with dependent columns is skipped but counted, so that counts do not depend on
    when its cut was learned. The `marginal` cuts are the others.
    """
    uncounted = outside | (broken & marginal[:, None]).any(0)
    return outside | broken.any(0), (~uncounted).sum(dtype=np.int32)


def run_blocks(block: Callable[[Array], tuple[Summary, Array]], count: Array, most: int) -> Batch:
    """Apply `block` to 0, 1, ... `count` - 1, keeping up to `most` summaries."""
    if on_host(count):
        return Batch(*each(block, np.arange(count)))
    summary, scores = jax.eval_shape(block, count)

    def step(index: Array, batch: Batch) -> Batch:
        summary, scores = block(index)
        stored = jax.tree.map(lambda all, one: all.at[index].set(one), batch.summaries, summary)
        return Batch(stored, scores[None])

    summaries = jax.tree.map(lambda leaf: jnp.zeros((most, *leaf.shape), leaf.dtype), summary)
    return lax.fori_loop(
        jnp.zeros_like(count),
        count,
        step,
        Batch(summaries, jnp.zeros((1, *scores.shape), scores.dtype)),
    )


class Enumeration(ABC):
    """Every allowed candidate once, in `blocks` blocks that a device makes from their numbers."""

    blocks: int
    block_length: int  # blocks have fewer candidates where the rest is padded with `+inf`

    @property
    def layout(self) -> str:
        """What a checkpoint needs to number the blocks in the same way."""
        return f"{type(self).__name__} {self.block_length}"

    @abstractmethod
    def plan(self, start: int, route: Route) -> list[range]:
        """The blocks for each lane in the round that begins at `start`."""

    @abstractmethod
    def kernel(self, block: int, route: Route) -> tuple[Callable, tuple]:
        """A kernel from a scorer and a share to a `Batch`, and its static arguments."""

    @abstractmethod
    def share(self, blocks: range, cuts: Cuts, route: Route, best: float) -> Any:
        """That kernel's own input. It need not weigh a block far above the `best` score."""

    def completed(self, blocks: range, summaries: Summary) -> Summary:
        """The kernel's summaries with an entry for every term and size."""
        return summaries

    @abstractmethod
    def sizes(self, block: int) -> Any:
        """The number of terms at each position of a block, or at all of them."""

    @abstractmethod
    def terms(self, block: int, positions: np.ndarray) -> np.ndarray:
        """The masks at some positions of a block."""


def dealt(start: int, end: int, lanes: int, most: int) -> list[range]:
    """Equal runs of at most `most` blocks, one for each lane."""
    length = min(most, -(-(end - start) // lanes))
    starts = range(start, min(end, start + lanes * length), length)
    return [range(first, min(end, first + length)) for first in starts]
