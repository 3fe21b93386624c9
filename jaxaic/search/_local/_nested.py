"""The first 0, 1, 2, ... terms."""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from jaxaic.linalg import Array
from jaxaic.search._core import Job, Outcome, Space
from jaxaic.search._local._moves import Moves
from jaxaic.search._local._pure import PureSearch

_BATCH = 256


def _prefixes(space: Space, lengths: Any) -> Any:
    first = space.free & (space.free.cumsum() <= lengths[:, None])
    return space.completed(space.include | first)


@dataclass(frozen=True)
class Nested(PureSearch):
    """Score the first 0, 1, 2, ... terms: for the degree of a polynomial or the order of a lag."""

    name: ClassVar[str] = "nested"

    def _choose(self, moves: Moves) -> Array:
        terms = _prefixes(
            moves.space, jnp.arange(min(len(moves.space.include), moves.problem.widest) + 1)
        )
        return terms[jnp.where(moves.space.allows(terms), moves.score(terms), jnp.inf).argmin()]

    def _run(self, job: Job) -> Outcome:
        space = job.space
        longest = min(space.free.sum(), space.max_size - space.include.sum(), job.problem.widest)
        for start in range(0, longest + 1, _BATCH):
            if start and job.clock.expired():
                break
            terms = _prefixes(space, np.arange(start, min(start + _BATCH, longest + 1)))
            terms = terms[space.allows(terms)]
            job.board.offer(terms, job.score(terms))
            job.scored += len(terms)
        return job.outcome(self.name)
