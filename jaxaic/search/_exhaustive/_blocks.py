"""What the two enumerations have in common: numbered blocks of candidates, and their summaries.

A kernel makes the candidates of a block from its number, and returns a few numbers about them. So
neither memory nor transfers grow with the number of candidates.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaic._typing import Array, Bool, Float, Int, Scalar
from jaxaic.linalg import each, either, namespace, on_host
from jaxaic.search._core import Cuts, Index, Masks, Positions

BLOCKS_IN_A_CALL = 512


class Summary(NamedTuple):
    """A block of candidates, or with a leading axis, several.

    Attributes:
        least: The lowest score.
        total: Σ exp((least - score) / 2). It is not finite if a score failed the error test or is
            an exact fit, and 0 if the block's weight is negligible.
        importance: That sum over the candidates with each term.
        least_by_size: The lowest score with each number of terms.
        candidates: How many the space allows.
    """

    least: Float[Array, "*blocks"]
    total: Float[Array, "*blocks"]
    importance: Float[Array, "*blocks T"]
    least_by_size: Float[Array, "*blocks sizes"]
    candidates: Int[Array, "*blocks"]


def akaike_weights(scores: Float[Array, "*N"], least: Scalar) -> Float[Array, "*N"]:
    """Compute exp((least - score) / 2)."""
    xp = namespace(scores)
    return xp.exp((xp.where(least < xp.inf, least, 0) - scores) / 2)


def ruled_out(
    outside: Bool[Array, "B"], broken: Bool[Array, "C B"], *, marginality: Bool[Array, "C"]
) -> tuple:
    """Mark the places of a block that are `outside` the space or break a cut, and count the rest.

    A candidate with dependent columns is marked but counted, so that counts do not depend on when
    its cut was learned. The cuts of `marginality` are the others.
    """
    uncounted = outside | (broken & marginality[:, None]).any(0)
    return outside | broken.any(0), (~uncounted).sum(dtype=np.int32)


def weight_sums(
    scores: Float[Array, "B"], least: Scalar, *, cutoff: Scalar, terms: int, add_up: Callable
) -> tuple[Float[Array, ""], Float[Array, "_"]]:
    """Give a block's `total` and `importance` as `add_up(weights)`, or 0 above the `cutoff`."""
    xp = namespace(scores)
    zeros = xp.zeros((), scores.dtype), xp.zeros(terms, scores.dtype)
    found = either(least > cutoff, lambda: zeros, lambda: add_up(akaike_weights(scores, least)))
    return xp.asarray(found[0]), found[1]


def run_blocks(block: Callable, count: Index) -> tuple[Summary, Float[Array, "_ B"]]:
    """Stack the summaries that `block` gives for 0, 1, ... `count` - 1.

    It also gives scores. NumPy keeps those of all the blocks, and a device those of the last.
    """
    if on_host(count):
        return each(block, np.arange(int(count)))

    def step(index: Index, found: tuple) -> tuple:
        summary, scores = block(index)
        return jax.tree.map(lambda x, one: x.at[index].set(one), found[0], summary), scores[None]

    summary, scores = jax.eval_shape(block, count)
    summaries = jax.tree.map(lambda x: jnp.zeros((BLOCKS_IN_A_CALL, *x.shape), x.dtype), summary)
    start = summaries, jnp.zeros((1, *scores.shape), scores.dtype)
    return lax.fori_loop(jnp.zeros_like(count), count, step, start)


class Enumeration(ABC):
    """Every allowed candidate once, in numbered blocks.

    Attributes:
        blocks: How many there are.
        block_length: Their places, of which some may be padding that scores `+inf`. A checkpoint
            records it and the class's name, which together fix the numbering.
        kernel, static: `kernel(*static, scorer, task)` gives the result of `run_blocks`.
    """

    blocks: int
    block_length: int
    kernel: Callable
    static: tuple

    @abstractmethod
    def extent(self, start: int) -> tuple[int, int]:
        """Give the block at which a round from `start` must end, and the most in one task."""

    @abstractmethod
    def task(self, blocks: range, *, cuts: Cuts, cutoff: float) -> tuple:
        """Make the kernel's input. It need not weigh a block whose scores are above `cutoff`."""

    def completed(self, blocks: range, summaries: Summary) -> Summary:
        """Give the kernel's summaries an entry for every term and size."""
        return summaries

    @abstractmethod
    def sizes(self, block: int) -> Positions | int:
        """Count the terms at each place of a block."""

    @abstractmethod
    def terms(self, block: int, places: Positions) -> Masks:
        """Make the masks at some places of a block."""
