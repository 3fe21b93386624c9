"""Fitting a node's union afresh by QR, with an allowance for all rounding beneath it."""

from typing import NamedTuple

import numpy as np

from jaxaic.search._proof._bound import LeastSquares
from jaxaic.search._proof._nodes import Batch, Fits, Nodes, drift, overlaps

# Rows of this size keep every factor invertible, and are far below any tolerance.
_TINY = 1e-20
_MOST_PERTURBATION = 0.25
_EPS = float(np.finfo(float).eps)


class Root(NamedTuple):
    """A fitted node.

    Attributes:
        level: A lower bound on the level of every subset; `-inf` where rounding leaves none.
        worst: The free column that does most harm to the accuracy of updates.
        node: A batch of one with a slot for every column, if updates are accurate enough.
    """

    level: float
    worst: int
    node: Batch | None


def padded_mask_length(columns: int) -> int:
    """Of `Nodes.base`, so that problems of similar sizes share their programs."""
    return columns + -columns % 64


def fit_root(
    form: LeastSquares, held: np.ndarray, fixed: np.ndarray, free: np.ndarray, first: int
) -> Root:
    """The form's columns `held` span what is fixed. Masks are of its columns from `first` on."""
    open_columns = np.flatnonzero(free)
    columns = np.r_[held, first + open_columns]
    count = len(columns)
    both = np.column_stack([form.x[:, columns], form.y])
    both = np.linalg.qr(np.vstack([both, _TINY * np.eye(both.shape[1])]), mode="r")
    inverse, residual = np.linalg.inv(both[:count, :count]), both[count:, count:]
    if form.determinant:
        level, whitener = 2 * np.log(np.abs(np.diag(residual))).sum(), np.linalg.inv(residual)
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
    worst = int(open_columns[(h + b)[len(held) :].argmax()]) if len(open_columns) else -1
    if not perturbation < _MOST_PERTURBATION:
        return Root(-np.inf, worst, None)
    level -= 2 * perturbation

    def slotted(part: np.ndarray) -> np.ndarray:
        rows = np.zeros((1, len(free), *part.shape[1:]))
        rows[0, open_columns] = part[len(held) :]
        return rows

    inverse, beta, h, b = map(slotted, (inverse, beta, h, b))
    fits = Fits(inverse @ inverse.mT, beta[..., 0] if beta.shape[-1] == 1 else beta @ beta.mT)
    base, slots = (
        np.zeros((1, padded_mask_length(len(free))), bool),
        np.arange(len(free), dtype=np.int16),
    )
    size, overlap = np.full(1, count, np.int32), overlaps(fits, h, free[None])
    nodes = Nodes(
        base, slots[None], fixed[None], free[None], size, np.array([level]), h, b, overlap
    )
    if (lower := drift(nodes, _EPS)) > _EPS**0.25:
        return Root(level, worst, None)
    return Root(level, worst, Batch(nodes._replace(level=level - 2 * lower), fits))
