"""What a criterion's declared bound tells a search. docs/proofs.md gives the argument.

Each bound names a loss: the determinant or the trace of a least-squares residual scatter. Its
logarithm is called the level. The criterion's own formula turns a size and a level into the least
score possible, and bisection turns a score to beat into the highest level for each size.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from jaxaic._scoring import score_values
from jaxaic.linalg import precise, triangle_of
from jaxaic.problems import (
    FAMILIES,
    Means,
    Regression,
    candidate_ridge,
    full_ridge,
    scaled_ridge,
    whitened,
)
from jaxaic.search._core import Job

# A limit that only an exact fit meets.
EXACT = -1e30
_SECTIONS, _RESOLUTION = 8, 1e-10
_DETERMINANTS = "log_det", "scaled_log_det"


class LeastSquares(NamedTuple):
    """The loss of a subset is the trace or determinant of y's scatter about those columns of x."""

    x: np.ndarray
    y: np.ndarray
    x_tolerance: np.ndarray
    y_tolerance: np.ndarray
    determinant: bool


def _residuals(problem: Regression, y: np.ndarray) -> np.ndarray:
    span = np.linalg.qr(problem.x[:, problem.independent])[0]
    return y - span @ (span.T @ y)


def _regression_form(problem: Regression, name: str, ridge: Any) -> LeastSquares:
    y = problem.y_core
    if name == "log_det":
        return LeastSquares(problem.x, problem.y, problem.x_tolerance, problem.y_tolerance, True)
    if name == "scaled_log_det":
        # log|I + V/λ| is unchanged by a rotation of the responses into fewer columns.
        y = triangle_of(problem.y.T).T / np.sqrt(scaled_ridge(problem))
        x, y = np.pad(problem.x, ((0, y.shape[1]), (0, 0))), np.vstack([y, np.eye(y.shape[1])])
        tolerance = problem.y_tolerance.max() * np.linalg.norm(y, axis=0)
        return LeastSquares(x, y, problem.x_tolerance, tolerance, True)
    if name == "whitened_trace":
        y = problem.y @ np.linalg.inv(np.linalg.qr(_residuals(problem, problem.y), mode="r"))
    elif name == "ridge_whitened_trace":
        _, roots, axes = np.linalg.svd(_residuals(problem, y))
        w = np.pad(roots**2, (0, len(axes) - len(roots)))
        y = y @ axes.T / np.sqrt(w + float(full_ridge(problem, w.sum(), ridge)))
    span = np.linalg.qr(problem.x)[0]
    if y.shape[1] > span.shape[1] + 1:
        # A trace needs only what the columns can explain, and the size of the rest.
        along = span.T @ y
        rest = np.linalg.norm(y - span @ along)
        y = scipy.linalg.block_diag(triangle_of(along.T).T, rest)
        x = np.pad(span.T @ problem.x, ((0, 1), (0, 0)))
        return LeastSquares(
            x,
            y,
            problem.x_tolerance,
            np.full(len(y), problem.y_tolerance.max() * np.linalg.norm(y)),
            False,
        )
    tolerance = problem.y_tolerance.max() * np.linalg.norm(y, axis=0)
    return LeastSquares(problem.x, y, problem.x_tolerance, tolerance, False)


def _means_form(problem: Means, ridge: Any, columns: np.ndarray) -> LeastSquares:
    """The loss is 1/w + e'Pe, so a last row that no column can explain holds 1/√w."""
    basis = (
        np.arange(problem.p)[:, None] == columns
        if problem.basis is None
        else problem.basis[:, columns]
    )
    both = np.column_stack([basis, problem.d])
    if ridge is None:
        both = np.linalg.solve(np.linalg.qr(problem.root, mode="r").T, both)
    else:
        both = whitened(problem, float(ridge) / problem.scale**2, both)
    both = np.vstack([both, np.eye(1, both.shape[1], len(columns)) / np.sqrt(problem.w)])
    both = np.linalg.qr(both, mode="r")
    x, y = both[:, :-1] / np.linalg.norm(both[:, :-1], axis=0), both[:, -1:]
    least = 64 * np.finfo(float).eps
    tolerance = (
        np.full(len(columns), least) if problem.basis is None else problem.basis_tolerance[columns]
    )
    return LeastSquares(x, y, tolerance, least * np.linalg.norm(y, axis=0), False)


def _least_ridge_log_det(
    problem: Regression, ridge: Any, traces: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """The least log|I + V/λ| of any candidate with `traces[S, G]` and `sizes[S, 1]`.

    V is Y'Y less a positive matrix of rank `size`, and is at least W, which confines each of its
    eigenvalues. The sum of logarithms is least when the largest take all the trace they can.
    """
    e, w = problem.spectra.e, problem.spectra.w
    rounding = 64 * np.finfo(float).eps * len(e) ** 0.5
    interlaced = np.append(e, 0).take(np.arange(len(e)) + sizes.astype(int), mode="clip")
    lowest = np.maximum(np.sqrt(np.maximum(interlaced, w)) - rounding, 0)[:, None] ** 2
    room = (np.sqrt(e) + rounding) ** 2 - lowest
    left = (traces - lowest.sum(2))[..., None] - (room.cumsum(2) - room)
    ridges = candidate_ridge(problem, traces, sizes, ridge)[..., None]
    return np.log1p((lowest + np.clip(left, 0, room)) / ridges).sum(2)


class Bound:
    """A criterion's bound on the columns of a job that are not excluded, in float64 on the host."""

    @precise
    def __init__(self, job: Job, name: str, columns: np.ndarray) -> None:
        problem, self.job, self.name = job.problem, job, name
        self._ridge = ridge = job.criterion._ridge_for(problem)
        if isinstance(problem, Regression):
            form = _regression_form(problem, name, ridge)
            self.form = form._replace(x=form.x[:, columns], x_tolerance=form.x_tolerance[columns])
        else:
            self.form = _means_form(problem, ridge, columns)
        source = FAMILIES[problem.kind].residuals(
            problem, ridge, np.zeros(problem.columns, bool), 1
        )
        self._constants = {name: getattr(source, name) for name in job.scorer.minors.shared}
        self.sizes = np.arange(len(columns) + 1.0)
        # No level is above the null model's, and none that is not an exact fit is far below it.
        squares = np.sum(self.form.y**2, axis=0 if self.form.determinant else None)
        self._highest = 1 + np.log(squares).sum()
        self._lowest = self._highest - 160 * np.size(squares)

    @precise
    def _scores(self, sizes: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The least scores at `levels[S, G]` for `sizes[S]`."""
        job, name, problem = self.job, self.name, self.job.problem
        values = {name: levels if name in _DETERMINANTS else np.exp(levels)}
        if isinstance(problem, Means):
            values[name] = np.maximum(values[name] - 1 / problem.w, 0)
        elif name == "ridge_log_det":
            values = {
                "trace": values[name],
                name: _least_ridge_log_det(problem, self._ridge, values[name], sizes[:, None]),
            }
        values = {name: value.ravel() for name, value in values.items()} | {
            "size": sizes.repeat(levels.shape[1])
        }
        scores = score_values(
            job.criterion, problem, self._constants, values, False, job.scorer.columns
        )
        return np.reshape(scores, levels.shape)

    def least_scores(self, levels: np.ndarray) -> np.ndarray:
        """The least score of a candidate of each size whose level is at least that given."""
        scores = self._scores(self.sizes, np.clip(levels, self._lowest, self._highest)[:, None])[
            :, 0
        ]
        scores = np.where((levels <= self._lowest) & (scores < np.inf), -np.inf, scores)
        return np.where(levels < np.inf, scores, np.inf)

    def limits(self, thresholds: np.ndarray) -> np.ndarray:
        """For each size, the highest level that can score its threshold.

        It is `-inf` where no candidate is valid, or the threshold is NaN.
        """
        low, step = np.full((len(self.sizes), 1), self._lowest), self._highest - self._lowest
        least = self._scores(self.sizes, low)[:, 0]
        while step > _RESOLUTION:
            step /= _SECTIONS
            within = (
                self._scores(self.sizes, low + step * np.arange(1, _SECTIONS))
                <= thresholds[:, None]
            )
            low = low + step * within.sum(1, keepdims=True)
        limits = np.where(least > thresholds, EXACT, low[:, 0] + 2 * step)
        return np.where((least == np.inf) | np.isnan(thresholds), -np.inf, limits)
