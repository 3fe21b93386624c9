"""What `select` returns."""

from dataclasses import dataclass

import numpy as np

from jaxaic._front._labels import labels_of
from jaxaic.criteria import Criterion
from jaxaic.problems import Problem
from jaxaic.search._outcome import Outcome
from jaxaic.search._space import Space


@dataclass(frozen=True)
class Result:
    """The best models that a search found."""

    problem: Problem
    _criterion: Criterion
    _space: Space
    _outcome: Outcome
    _automatic: frozenset[str]  # those of "criterion", "search" and "max_size" that select chose

    @property
    def masks(self) -> np.ndarray:
        return self._outcome.masks

    @property
    def scores(self) -> np.ndarray:
        return self._outcome.scores

    @property
    def proven(self) -> bool:
        return self._outcome.proven

    @property
    def selected(self) -> tuple:
        terms = labels_of(self.problem).terms
        return tuple(terms[at] for at in np.flatnonzero(self._space.terms(self.masks[0])))
