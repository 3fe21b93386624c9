"""Finding the columns behind an exact linear dependence, on the host."""

from typing import Any

import numpy as np

from jaxaic.linalg import orthonormalise
from jaxaic.problems import Problem, Regression


def columns_of(problem: Problem) -> tuple[Any, Any]:
    """The unit columns that masks choose among and their tolerances; None for the identity."""
    if isinstance(problem, Regression):
        return problem.x, problem.x_tolerance
    return problem.basis, problem.basis_tolerance


def is_dependent(problem: Problem, mask: np.ndarray) -> bool:
    """Whether a chosen column is so clearly in the span of the others that scores are `+inf`."""
    columns, tolerance = columns_of(problem)
    if columns is None or not mask.any():
        return False
    if mask.sum() > len(columns):
        return True
    with np.errstate(all="ignore"):
        closeness = (
            np.linalg.norm(orthonormalise(columns[:, mask]).whitener, axis=1) * tolerance[mask]
        )
    return not np.all(closeness < 2)


def null_support(problem: Problem, mask: np.ndarray) -> np.ndarray:
    """For a dependent mask, the columns that seem to make up its first dependence."""
    columns, support = columns_of(problem)[0], mask.copy()
    if mask.sum() <= len(columns):
        with np.errstate(all="ignore"):
            sizes = np.abs(orthonormalise(columns[:, mask]).whitener)
        first = sizes[:, np.argmax(~(sizes.max(0) < 1e10))]
        support[mask] = first > 1e-8 * first.max()
    return support
