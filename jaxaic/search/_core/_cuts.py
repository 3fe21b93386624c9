"""Patterns of terms that rule a candidate out without scoring it."""

import numpy as np

from jaxaic.problems import Problem
from jaxaic.search._core._dependence import is_dependent, null_support
from jaxaic.search._core._space import Space

_MOST_LEARNED = 32


class Cuts:
    """Rows v with bounds b: a mask of terms is out where `mask @ v >= b`.

    They start as the rules of marginality. Exact dependences are added as they are met, since
    the accurate route would otherwise have to find one again in every superset.
    """

    def __init__(self, problem: Problem, space: Space) -> None:
        self._problem, self._space = problem, space
        self._rows = np.zeros((0, len(space.include)), np.float32)
        if space.requires is not None:
            needing, needed = np.nonzero(space.requires & space.free[:, None] & space.free)
            identity = np.eye(len(space.include), dtype=np.float32)
            self._rows = identity[needing] - identity[needed]
        self._known = len(self._rows)
        self._most = len(self._rows) + _MOST_LEARNED

    def __len__(self) -> int:
        return len(self._rows)

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """`(v, b)`, padded so that a new cut seldom changes their shapes."""
        spare = -len(self._rows) % 8
        bounds = np.pad((self._rows > 0).sum(1), (0, spare), constant_values=1)
        return np.pad(self._rows, ((0, spare), (0, 0))), bounds.astype(np.float32)

    def rule_out(self, terms: np.ndarray) -> np.ndarray:
        """Which of `terms[N, T]` hold a dependence that has been learned."""
        rows = self._rows[self._known :]
        return (terms @ rows.T >= rows.sum(1)).any(1) if len(rows) else np.zeros(len(terms), bool)

    def _dependent(self, terms: np.ndarray) -> bool:
        return is_dependent(self._problem, self._problem.spanning(self._space.columns(terms)))

    def learn(self, invalid: np.ndarray) -> None:
        """Find what makes a few of these candidates dependent, if they are."""
        for terms in invalid[:: -(-len(invalid) // 4) or 1]:
            if (
                len(self) == self._most
                or self.rule_out(terms[None])[0]
                or not self._dependent(terms)
            ):
                continue
            support = null_support(
                self._problem, self._problem.spanning(self._space.columns(terms))
            )
            suspects = self._space.terms(support)
            terms = suspects if self._dependent(suspects) else terms.copy()
            for term in np.flatnonzero(terms)[::-1]:
                terms[term] = False
                terms[term] = not self._dependent(terms)
            self._rows = np.vstack([self._rows, terms.astype(np.float32)])
