"""Cuts: linear inequalities that rule a candidate out without scoring it."""

import numpy as np

from jaxaic._typing import Array, Bool, Float
from jaxaic.linalg import orthonormalise, precise
from jaxaic.problems import Problem
from jaxaic.search._core._space import Mask, Masks, Space

_MOST_LEARNED = 32


@precise
def is_dependent(problem: Problem, mask: Bool[Array, "K"]) -> bool:
    """Tell whether a column is so clearly in the span of the others that scores are `+inf`.

    Row j of R⁻¹ has length 1 over column j's distance from the others, where X = QR.
    """
    columns, tolerance = problem.unit_columns
    if columns is None or not mask.any():
        return False
    if mask.sum() > len(columns):
        return True
    lengths = np.linalg.norm(orthonormalise(columns[:, mask]).whitener, axis=1)
    return not np.all(lengths * tolerance[mask] < 2)


@precise
def _null_support(problem: Problem, mask: Bool[Array, "K"]) -> Bool[np.ndarray, "K"]:
    """Guess the columns of a mask's first dependence, from the first huge column of R⁻¹."""
    columns, support = problem.unit_columns[0], np.array(mask)
    if mask.sum() <= len(columns):
        sizes = np.abs(orthonormalise(columns[:, mask]).whitener)
        first = sizes[:, np.argmax(~(sizes.max(0) < 1e10))]
        support[mask] = first > 1e-8 * first.max()
    return support


class Cuts:
    """Rows v with bounds b, such that a mask of terms is out where `mask @ v >= b`.

    They start as the rules of marginality, `needing - needed >= 1`. Each minimal dependent set
    that is met adds a cut that forbids holding all of it, since the QR route would otherwise have
    to find the dependence again in every superset.
    """

    def __init__(self, problem: Problem, space: Space) -> None:
        self._problem, self._space = problem, space
        self._rows = np.zeros((0, len(space.include)), np.float32)
        if space.requires is not None:
            needing, needed = np.nonzero(space.requires & space.free[:, None] & space.free)
            identity = np.eye(len(space.include), dtype=np.float32)
            self._rows = identity[needing] - identity[needed]
        self._given = len(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def arrays(self) -> tuple[Float[np.ndarray, "C T"], Float[np.ndarray, "C"]]:
        """Give v and b, padded so that a new cut seldom changes their shapes."""
        spare = -len(self._rows) % 8
        bounds = np.pad((self._rows > 0).sum(1), (0, spare), constant_values=1)
        return np.pad(self._rows, ((0, spare), (0, 0))), bounds.astype(np.float32)

    def rule_out(self, terms: Bool[Array, "N T"]) -> Bool[Array, "N"]:
        """Tell which masks hold a dependent set that has been learned."""
        rows = self._rows[self._given :]
        return (terms @ rows.T >= rows.sum(1)).any(1) if len(rows) else np.zeros(len(terms), bool)

    def _fitted(self, terms: Mask) -> Bool[Array, "K"]:
        return self._problem.spanning(self._space.columns(terms))

    def _dependent(self, terms: Mask) -> bool:
        return is_dependent(self._problem, self._fitted(terms))

    def learn(self, invalid: Masks) -> None:
        """Shrink a few of these candidates to minimal dependent sets, if they are dependent."""
        for terms in invalid[:: -(-len(invalid) // 4) or 1]:
            full = len(self) == self._given + _MOST_LEARNED
            if full or self.rule_out(terms[None])[0] or not self._dependent(terms):
                continue
            suspects = self._space.terms(_null_support(self._problem, self._fitted(terms)))
            terms = suspects if self._dependent(suspects) else terms.copy()
            for term in np.flatnonzero(terms)[::-1]:
                terms[term] = False
                terms[term] = not self._dependent(terms)
            self._rows = np.vstack([self._rows, terms.astype(np.float32)])
