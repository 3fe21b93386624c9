"""Keep each term that the full model would miss."""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaic.search._core import Job, Outcome, Space
from jaxaic.search._local._full_model import full_model, refuse_without_full_model
from jaxaic.search._local._moves import Moves
from jaxaic.search._local._neighbours import Neighbours
from jaxaic.search._local._pure import PureSearch


def _knocked_out(xp: Any, space: Space, full: Any) -> Any:
    """The full model less each term and those that need it, and last the full model."""
    return full & ~space.with_dependants(xp.eye(len(full) + 1, len(full), dtype=bool))


def _choice(xp: Any, space: Space, full: Any, scores: Any, own: Any) -> Any:
    missed = full & space.free & (scores > own)
    place = xp.argsort(xp.argsort(xp.where(missed, -scores, xp.inf), stable=True))
    if space.requires is None:
        return space.include | (missed & (place < space.max_size - space.include.sum()))
    leading = missed & (place < xp.arange(len(full) + 1)[:, None])
    options = space.completed(space.include | leading)
    return options[xp.sum(options.sum(1) <= space.max_size) - 1]


@dataclass(frozen=True)
class KnockOneOut(PureSearch):
    """Keep each term whose removal from the full model raises the score; one model results.

    If more than `max_size` qualify, those that raise it most are kept.
    """

    name: ClassVar[str] = "knock_one_out"

    def _trace(self, moves: Moves) -> Array:
        space = moves.space
        full = full_model(moves.scorer.problem, space)
        if space.plain:
            scores, own = moves.neighbours(full, adding=False)
        else:
            both = moves.score(_knocked_out(jnp, space, full))
            scores, own = both[:-1], both[-1]
        # Without a valid full model there is no choice, and its score says so.
        return jnp.where(own < jnp.inf, _choice(jnp, space, full, scores, own), full)

    def _run(self, job: Job) -> Outcome:
        space = job.space
        full = full_model(job.problem, space)
        if space.plain:
            (scores,) = Neighbours(job).scores(full[None], adding=False)
        else:
            scores = job.score(_knocked_out(np, space, full))
        if scores[-1] == np.inf:
            raise refuse_without_full_model(job, self.name, ~space.exclude)
        choice = _choice(np, space, full, scores[:-1], scores[-1])[None]
        job.board.offer(choice, job.verify(choice))
        return job.outcome(self.name, scored=int((full & space.free).sum()) + 2)
