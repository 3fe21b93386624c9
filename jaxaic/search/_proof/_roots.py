"""Fitting a node's union on the host by QR, with an allowance for all rounding beneath it."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from jaxaic.search._proof._bound import LeastSquares
from jaxaic.search._proof._nodes import Nodes, overlaps, packed

# Rows of this size keep every factor invertible, and are far below any tolerance.
_TINY = 1e-20
_MOST_PERTURBATION = 0.25


class Root(NamedTuple):
    """A fitted node.

    Attributes:
        level: A lower bound on the level of every subset; `-inf` where rounding leaves none.
        worst: The free column that does most harm to the accuracy of updates.
        node: The node and its matrices, if updates on a device are accurate enough.
    """

    level: float
    worst: int
    node: tuple[Nodes, np.ndarray] | None


def _inverse(triangle: np.ndarray) -> np.ndarray:
    return scipy.linalg.lapack.dtrtri(triangle)[0] if len(triangle) else triangle


def fit_root(
    form: LeastSquares, included: int, fixed: np.ndarray, free: np.ndarray, eps: float
) -> Root:
    """The first `included` columns of the form are in every subset, and masks are of the rest."""
    open_columns = np.flatnonzero(free)
    columns = np.r_[np.arange(included), included + np.flatnonzero(fixed), included + open_columns]
    count, loose = len(columns), len(open_columns)
    both = np.column_stack([form.x[:, columns], form.y])
    both = np.linalg.qr(np.vstack([both, _TINY * np.eye(both.shape[1])]), mode="r")
    inverse, residual = _inverse(both[:count, :count]), both[count:, count:]
    if form.determinant:
        level, whitener = 2 * np.log(np.abs(np.diag(residual))).sum(), _inverse(residual)
    else:
        length = np.linalg.norm(residual)
        level, whitener = 2 * np.log(length), np.eye(len(residual)) / length
    beta = inverse @ both[:count, count:] @ whitener
    h, b = np.sum(inverse**2, axis=1), np.sum(beta**2, axis=1)

    # How far moving each column by its tolerance could move the level of any subset.
    reach = np.abs(beta).sum(1) + np.sqrt(h) * (len(residual) if form.determinant else 1)
    perturbation = 2 * (
        form.x_tolerance[columns] @ reach + form.y_tolerance @ np.abs(whitener).sum(1)
    )
    harm = (h + b)[count - loose :]
    worst = int(open_columns[harm.argmax()]) if loose else -1
    if not perturbation < _MOST_PERTURBATION:
        return Root(-np.inf, worst, None)
    level -= 2 * perturbation
    drift = eps * (loose**2 * harm.sum() + (loose + 4) * abs(level))
    if drift > eps**0.25:
        return Root(level, worst, None)

    def gram(part: np.ndarray) -> np.ndarray:
        factor = np.zeros((len(free), part.shape[1]))
        factor[open_columns] = part[count - loose :]
        return factor @ factor.T

    whole = gram(inverse), gram(beta)
    matrices, (h, b) = packed(np, *whole), map(np.diag, whole)
    node = Nodes(fixed, free, level - 2 * drift, h, b, overlaps(np, matrices, h, b, free))
    return Root(level, worst, (node, matrices))
