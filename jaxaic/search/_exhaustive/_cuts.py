"""Patterns of terms that rule a candidate out without scoring it."""

import numpy as np

from jaxaic.problems import Problem
from jaxaic.search._core import Space, circuit, is_dependent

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
        self._most = len(self._rows) + _MOST_LEARNED

    def __len__(self) -> int:
        return len(self._rows)

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """`(v, b)`, padded so that a new cut seldom changes their shapes."""
        spare = -len(self._rows) % 8
        bounds = np.pad((self._rows > 0).sum(1), (0, spare), constant_values=1)
        return np.pad(self._rows, ((0, spare), (0, 0))), bounds.astype(np.float32)

    def rule_out(self, terms: np.ndarray) -> np.ndarray:
        """Which of `terms[N, T]` are out, after learning what makes a few of them dependent."""
        out, tried = self._out(terms), 0
        while not out.all() and tried < 4 and len(self._rows) < self._most:
            left = np.flatnonzero(~out)
            mask = self._space.columns(terms[left[tried * (len(left) - 1) // 3]])
            if is_dependent(self._problem, mask):
                row = self._space.terms(circuit(self._problem, mask))
                self._rows = np.vstack([self._rows, row.astype(np.float32)])
                out = self._out(terms)
            else:
                tried += 1
        return out

    def _out(self, terms: np.ndarray) -> np.ndarray:
        rows, bounds = self.arrays()
        return (terms @ rows.T >= bounds).any(1)
