"""Forward selection and backward elimination."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from jax import Array

from jaxaic.problems import Regression
from jaxaic.search._core import Job, Outcome, Step
from jaxaic.search._local._full_model import full_model, refuse_without_full_model
from jaxaic.search._local._moves import Moves
from jaxaic.search._local._neighbours import Neighbours, Point
from jaxaic.search._local._pure import PureSearch


@dataclass(frozen=True)
class _OneWay(PureSearch):
    patience: int = 0

    def __post_init__(self) -> None:
        if self.patience < 0:
            raise ValueError(f"patience must be 0 or more, not {self.patience}.")

    def _walk(self, job: Job, start: np.ndarray, adding: bool) -> tuple[Step, ...]:
        neighbours, failures = Neighbours(job), 0
        path: list[Step] = []
        here = record = Point(start, np.inf)
        job.scored += 1
        while True:
            (following,), (own,) = neighbours.best(here.terms[None], adding)
            allowed = job.space.allows(here.terms)
            if allowed and record.score == np.inf:
                record = Point(here.terms, own)
            if not following.beats(record):
                failures += 1
            elif job.space.allows(following.terms):
                record, failures = following, 0
            if following.score == np.inf or failures > self.patience:
                return tuple(path)
            path.append(following.step_from(here))
            here = following
            if allowed and job.clock.expired():
                return tuple(path)


class Forward(_OneWay):
    """Start from the smallest model, and add the best term while that lowers the score.

    Args:
        patience: How many moves in a row may fail to improve before the search ends. A large
            value gives the whole path up to `max_size`.

    Example:
        >>> import jax, jaxaic as ja, numpy as np
        >>> X = np.random.default_rng(0).normal(size=(40, 4))
        >>> choose = jax.jit(lambda X, y: ja.search.forward(ja.regression(X, y), "bic").mask)
        >>> choose(X[:, :3], 2 * X[:, 1] + X[:, 3]).tolist()
        [False, True, False]
    """

    name: ClassVar[str] = "forward"

    def _trace(self, moves: Moves) -> Array:
        return moves.walk(moves.space.include, True, self.patience)

    def _run(self, job: Job) -> Outcome:
        return job.outcome(self.name, path=self._walk(job, job.space.include, True))


class Backward(_OneWay):
    """Start from the full model, and drop the worst term while that lowers the score.

    Columns that depend on the others are left out from the start, and terms are dropped whatever
    the score until `max_size` is met.

    Args:
        patience: As for `Forward`.
    """

    name: ClassVar[str] = "backward"

    def _trace(self, moves: Moves) -> Array:
        return moves.walk(full_model(moves.scorer.problem, moves.space), False, self.patience)

    def _run(self, job: Job) -> Outcome:
        problem, start = job.problem, full_model(job.problem, job.space)
        size = job.space.columns(start).sum()
        saturated = isinstance(problem, Regression) and size + problem.intercept >= problem.n
        path = () if saturated else self._walk(job, start, False)
        if not len(job.board.scores):
            raise refuse_without_full_model(job, self.name, ~job.space.exclude)
        return job.outcome(self.name, path=path)
