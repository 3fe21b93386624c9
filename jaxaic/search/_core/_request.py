"""What a search is asked for."""

from dataclasses import dataclass

from jaxaic._scoring import unlabelled
from jaxaic.criteria import Criterion
from jaxaic.problems import Problem
from jaxaic.search._core._space import Space


@dataclass(eq=False, kw_only=True)
class Request:
    """All that a search's result may depend on, beside the clock.

    Attributes:
        problem: In float64 on the host. Its labels are dropped, so that programs are shared.
        criterion: A user's formula is recorded as it is now.
        space: The candidates.
        top: How many of the best are wanted.
        each_size: Whether the best of each size is wanted too.
    """

    problem: Problem
    criterion: Criterion
    space: Space
    top: int = 1
    each_size: bool = False

    def __post_init__(self) -> None:
        self.problem = unlabelled(self.problem)
        self.criterion = self.criterion._current(self.problem)
