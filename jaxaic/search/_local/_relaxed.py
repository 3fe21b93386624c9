"""Multi-start local search, from random models or from the ends of descents on soft masks."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import numpy as np

from jaxaic._typing import Float
from jaxaic.search._core import Job, Mask, Masks, Outcome, Search, Space, keys
from jaxaic.search._local._descent import GRACE, block_moves, first_descent
from jaxaic.search._local._full_model import full_model
from jaxaic.search._local._moves import addable
from jaxaic.search._local._neighbours import Neighbours
from jaxaic.search._local._soft_masks import descend_softly
from jaxaic.search._local._walks import descend

_MOST_TERMS = 160


def _working_terms(moves: Neighbours, best: Mask) -> Mask:
    """Mark the free terms; or of many, those in `best` and the best ones to add to it."""
    space = moves.space
    if space.free.sum() <= _MOST_TERMS:
        return space.free
    best = space.include if best.sum() == space.max_size else best
    scores = moves.singles(best, addable(space, best))[:-1]
    order = np.argsort(np.where(best, -np.inf, np.where(space.free, scores, np.nan)), kind="stable")
    return space.completed(np.isin(np.arange(len(best)), order[:_MOST_TERMS])) & space.free


def _rounded(space: Space, working: Mask, logits: Float[np.ndarray, "N W"]) -> Masks:
    """Take each row's terms of positive logit, as far as `max_size` allows, and drop repeats."""
    starts, positions = np.tile(space.include, (len(logits), 1)), np.flatnonzero(working)
    for start, row in zip(starts, logits, strict=True):
        for term in positions[np.argsort(-row, kind="stable")[: np.sum(row > 0)]]:
            grown = space.completed(start | (np.arange(len(start)) == term))
            if grown.sum() <= space.max_size:
                start |= grown
    return starts[np.sort(np.unique(keys(starts), return_index=True)[1])]


@dataclass(frozen=True, eq=False)
class Relaxed(Search):
    """Descend on soft masks from many random starts, round, and polish each by greedy moves.

    The stepwise solution is always among the candidates, so the result is never worse. With
    more than 160 terms, the descent is over the 160 that do best beside that solution.

    Args:
        key: A JAX random key or an integer seed. The same one gives the same result.
        starts: How many starts.
        steps: How many updates each gets. 0 gives plain random restarts.
        optimizer: Any optax optimiser, for the logits of the mask. By default, Adam.
    """

    name: ClassVar[str] = "relaxed"

    key: int | jax.Array | np.ndarray | np.integer = 0
    starts: int = 16
    steps: int = 40
    optimizer: Any = None

    def __post_init__(self) -> None:
        if self.starts < 1 or self.steps < 0:
            raise ValueError(
                f"starts must be 1 or more and steps 0 or more, not {self.starts} and {self.steps}."
            )

    def _starts(self, job: Job, working: Mask) -> Masks:
        """Draw starts from nearly full models, which see suppressor pairs, to sparse ones."""
        key, shape = self.key, (self.starts, int(working.sum()))
        if isinstance(key, jax.Array) and jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
            key = jax.random.key_data(key)
        noise = np.random.default_rng(np.asarray(key).tolist()).normal(size=shape)
        logits = 1.5 * noise + np.linspace(3, -2, self.starts)[:, None]
        if self.steps:
            # A soft column counts as in only once its ridge is below its partial variance.
            first = logits + 4
            logits = descend_softly(job, working, first, steps=self.steps, optimizer=self.optimizer)
        return _rounded(job.space, working, logits)

    def _improve(self, moves: Neighbours, seconds: float = math.inf) -> None:
        """Go on from the incumbents, for about so much more work by the cost model."""
        job, space, limit = moves.job, moves.space, moves.seconds + seconds
        if space.candidates == 1 or job.clock.expired():
            return
        best = next(iter(job.incumbents.masks), space.include)
        working = np.asarray(_working_terms(moves, best))
        moves.space, moves.visited = space._replace(exclude=~(space.include | working)), set()
        places = np.arange(len(starts := self._starts(job, working)))
        # Dense and sparse starts alternate, so that a short run has both.
        for done, at in enumerate(np.argsort(np.minimum(places, places[::-1]), kind="stable")):
            moves.report((1 + done / len(starts)) / 2)
            if moves.seconds > limit or job.clock.expired():
                break
            job.scored += 1
            start = full_model(job.problem, space._replace(exclude=np.logical_not(starts[at])))
            descend(moves, block_moves(moves, start))
        moves.space, moves.visited = space, None
        # A new best among the working terms may have better neighbours outside them.
        now_best = next(iter(job.incumbents.masks), best)
        if (working != space.free).any() and (now_best != best).any():
            descend(moves, now_best)

    def _run(self, job: Job) -> Outcome:
        first_descent(moves := Neighbours(job), grace=GRACE)
        self._improve(moves)
        return job.outcome(self.name)


def random_restarts(moves: Neighbours, *, key: int, seconds: float) -> None:
    """Descend from random models. In the same time soft masks find no more, and need compiling."""
    Relaxed(key=key, steps=0)._improve(moves, seconds)
