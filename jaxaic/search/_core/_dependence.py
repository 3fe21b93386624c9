"""Finding the columns behind an exact linear dependence, on the host."""

from typing import Any

import numpy as np
import scipy.linalg

from jaxaic.problems import Problem, Regression


def columns_of(problem: Problem) -> tuple[Any, Any]:
    """The unit columns that masks choose among and their tolerances; None for the identity."""
    if isinstance(problem, Regression):
        return problem.x, problem.x_tolerance
    return problem.basis, problem.basis_tolerance


def _inverse_factor(columns: np.ndarray) -> np.ndarray:
    triangle = np.linalg.qr(columns, mode="r")
    diagonal = np.diag(triangle)
    np.fill_diagonal(triangle, np.where(np.abs(diagonal) < 1e-18, 1e-18, diagonal))
    return scipy.linalg.solve_triangular(triangle, np.eye(len(triangle)), check_finite=False)


def is_dependent(problem: Problem, mask: np.ndarray) -> bool:
    """Whether a chosen column is so clearly in the span of the others that scores are `+inf`."""
    columns, tolerance = columns_of(problem)
    if columns is None or not mask.any():
        return False
    if mask.sum() > len(columns):
        return True
    with np.errstate(all="ignore"):
        closeness = np.linalg.norm(_inverse_factor(columns[:, mask]), axis=1) * tolerance[mask]
    return not np.all(closeness < 2)


def circuit(problem: Problem, mask: np.ndarray) -> np.ndarray:
    """A part of a dependent mask that is dependent, while no part of it is."""
    mask = mask.copy()
    for column in np.flatnonzero(mask)[::-1]:
        mask[column] = False
        mask[column] = not is_dependent(problem, mask)
    return mask
