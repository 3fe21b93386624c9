"""Local search by adding, dropping and swapping."""

from dataclasses import dataclass
from typing import ClassVar

from jaxaic.linalg import Array
from jaxaic.search._core import Job, Outcome
from jaxaic.search._local._leaps import first_descent
from jaxaic.search._local._moves import Moves
from jaxaic.search._local._neighbours import Neighbours
from jaxaic.search._local._pure import PureSearch
from jaxaic.search._local._walks import descend


@dataclass(frozen=True)
class Stepwise(PureSearch):
    """From the smallest model, add or drop the best term, or else swap two, while that helps.

    For the components of a mean, `select` also starts from those with the largest t statistics.
    """

    name: ClassVar[str] = "stepwise"

    def _choose(self, moves: Moves) -> Array:
        return descend(moves, moves.space.include)

    def _run(self, job: Job) -> Outcome:
        first_descent(moves := Neighbours(job))
        return job.outcome(self.name, path=tuple(moves.path))
