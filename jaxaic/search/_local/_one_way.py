"""Forward selection and backward elimination."""

from dataclasses import dataclass
from typing import ClassVar

from jaxaic.linalg import Array
from jaxaic.problems import Regression
from jaxaic.search._core import Job, Outcome
from jaxaic.search._local._full_model import full_model, refuse_without_full_model
from jaxaic.search._local._moves import Moves
from jaxaic.search._local._neighbours import Neighbours
from jaxaic.search._local._pure import PureSearch
from jaxaic.search._local._walks import one_way


@dataclass(frozen=True)
class _OneWay(PureSearch):
    patience: int = 0

    def __post_init__(self) -> None:
        if self.patience < 0:
            raise ValueError(f"patience must be 0 or more, not {self.patience}.")

    def _run(self, job: Job) -> Outcome:
        job.scored += 1
        self._choose(moves := Neighbours(job))
        return job.outcome(self.name, path=tuple(moves.path))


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

    def _choose(self, moves: Moves) -> Array:
        return one_way(moves, moves.space.include, True, self.patience)


class Backward(_OneWay):
    """Start from the full model, and drop the worst term while that lowers the score.

    Columns that depend on the others are left out from the start, and terms are dropped whatever
    the score until `max_size` is met.

    Args:
        patience: As for `Forward`.
    """

    name: ClassVar[str] = "backward"
    _from_full_model: ClassVar[bool] = True

    def _choose(self, moves: Moves) -> Array:
        return one_way(moves, full_model(moves.problem, moves.space), False, self.patience)

    def _run(self, job: Job) -> Outcome:
        problem, size = job.problem, job.columns(full_model(job.problem, job.space)).sum()
        saturated = isinstance(problem, Regression) and size + problem.intercept >= problem.n
        if saturated or not len((outcome := super()._run(job)).scores):
            raise refuse_without_full_model(job, self.name, ~job.space.exclude)
        return outcome
