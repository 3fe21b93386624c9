"""Keep each term that the full model would miss."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from jaxaic.linalg import Array, namespace
from jaxaic.search._core import Job, Outcome, Space
from jaxaic.search._local._full_model import full_model, refuse_without_full_model
from jaxaic.search._local._moves import Moves
from jaxaic.search._local._neighbours import Neighbours
from jaxaic.search._local._pure import PureSearch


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
    _from_full_model: ClassVar[bool] = True

    def _choose(self, moves: Moves) -> Array:
        xp, space = namespace(moves.space.include), moves.space
        full = full_model(moves.problem, space)
        scores = moves.singles(full, full & space.free)
        # Without a valid full model there is no choice, and its score says so.
        return xp.where(
            scores[-1] < np.inf, _choice(xp, space, full, scores[:-1], scores[-1]), full
        )

    def _run(self, job: Job) -> Outcome:
        choice = self._choose(Neighbours(job))[None]
        (score,) = scores = job.verify(choice)
        if score == np.inf:
            raise refuse_without_full_model(job, self.name, ~job.space.exclude)
        job.board.offer(choice, scores)
        return job.outcome(self.name, scored=job.scored + 2)
