"""One candidate's estimates from the reduced problem, by QR in float64 on the host."""

from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.linalg import solve_triangular

from jaxaic._scoring import statistics_read
from jaxaic.criteria import Criterion
from jaxaic.problems import Means, Problem, Regression


class Fit(NamedTuple):
    """Estimates in the data's units, for the chosen columns only. An unknown variance is NaN."""

    columns: np.ndarray  # int[r], ascending
    values: np.ndarray  # float[r, p] for a regression, float[r] for a mean
    variances: np.ndarray
    intercept_variances: np.ndarray | float = np.nan
    repeated: np.ndarray | bool = False  # bool[r], columns that others determine, held at zero


Parts = list[tuple[float, Fit]]  # models' fits, with weights that sum to 1


def fit(problem: Problem, criterion: Criterion, mask: np.ndarray) -> Fit:
    columns = np.flatnonzero(mask)
    if isinstance(problem, Regression):
        return _fit_regression(problem, columns)
    if statistics_read(criterion, problem) == {"evidence"}:
        # A criterion that tests each component alone also estimates each alone.
        variances = on_host(problem.spread * problem.scale)[columns] ** 2 / float(
            problem.n * problem.w
        )
        return Fit(columns, on_host(problem.d * problem.scale)[columns], variances)
    with jax.enable_x64(True):
        ridge = criterion._ridge_for(problem)
        return _fit_mean(problem, 0.0 if ridge is None else float(ridge), columns)


def on_host(array: Any) -> np.ndarray:
    return np.asarray(array, float)


def _least_squares(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coefficients, the residuals, and a matrix T with (x'x)⁻¹ = TT'."""
    q, triangle = np.linalg.qr(x)
    along = q.T @ y
    return np.linalg.solve(triangle, along), y - q @ along, np.linalg.inv(triangle)


class LeastSquares(NamedTuple):
    """A regression on some columns, in the data's units. A repeated column has rows of zeros."""

    values: np.ndarray  # float[r, p]
    root: np.ndarray  # T, with TT' the coefficients' covariance for errors of variance 1
    noise: np.ndarray  # float[p], the errors' variance at the weights' geometric mean
    freedom: float
    repeated: np.ndarray  # bool[r]

    def leverage(self, problem: Regression, centred: np.ndarray) -> np.ndarray:
        """The variance of the fitted value at each centred row, for errors of variance 1."""
        of_mean = problem.intercept / float(problem.total_weight)
        return of_mean + np.sum((centred @ self.root) ** 2, axis=-1)


def least_squares(problem: Regression, columns: np.ndarray) -> LeastSquares:
    spanning = np.asarray(problem.spanning(np.isin(np.arange(problem.columns), columns)))[columns]
    used, y_scale = columns[spanning], on_host(problem.y_scale)
    values, root = np.zeros((len(columns), problem.p)), np.zeros((len(columns), len(used)))
    values[spanning], residuals, root[spanning] = _least_squares(
        on_host(problem.x)[:, used], on_host(problem.y)
    )
    freedom = float(problem.n) - len(used) - problem.intercept
    noise = np.sum(residuals**2, axis=0) * y_scale**2 / (freedom if freedom > 0 else np.nan)
    x_scale = on_host(problem.x_scale)[columns, None]
    return LeastSquares(values * y_scale / x_scale, root / x_scale, noise, freedom, ~spanning)


def _fit_regression(problem: Regression, columns: np.ndarray) -> Fit:
    found = least_squares(problem, columns)
    variances = np.outer(np.sum(found.root**2, axis=1), found.noise)
    variances[found.repeated] = np.nan
    at_origin = found.leverage(problem, on_host(problem.x_mean)[columns])
    return Fit(columns, found.values, variances, at_origin * found.noise, found.repeated)


def intercept_of(problem: Regression, fit: Fit) -> np.ndarray:
    return on_host(problem.y_mean) - on_host(problem.x_mean)[fit.columns] @ fit.values


def shrunk(fit: Fit) -> Fit:
    """A regression's fit with each column's coefficients times the James-Stein factor."""
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = fit.values**2 / fit.variances
        # A constant response has no t statistic, and neither has a repeated column.
        spare = np.sum(~np.isnan(squares), axis=1) - 2
        factors = np.where(spare > 0, np.maximum(0, 1 - spare / np.nansum(squares, axis=1)), 1)
    return fit._replace(values=fit.values * factors[:, None])


def _fit_mean(problem: Means, ridge: float, columns: np.ndarray) -> Fit:
    """Generalised least squares with P = (V + λI)⁻¹."""
    scale = float(problem.scale)
    ridge = ridge / scale**2
    if ridge == 0 and problem.n < problem.p:
        raise ValueError(
            f"The mean cannot be estimated without a ridge from {problem.n:.0f} degrees of freedom "
            f"for {problem.p} components. Use a criterion that has one, such as ridge_identity."
        )
    units = scale if problem.basis is None else scale / on_host(problem.basis_scale)[columns]
    solve = _wide_mean if problem.wide else _tall_mean
    values, variances = solve(problem, ridge, columns)
    return Fit(columns, values * units, variances * units**2)


def _tall_mean(problem: Means, ridge: float, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    identity = np.eye(problem.p)
    basis = identity if problem.basis is None else on_host(problem.basis)
    triangle = np.linalg.qr(np.vstack([on_host(problem.root), ridge**0.5 * identity]), mode="r")
    both = np.column_stack([basis[:, columns], on_host(problem.d)])
    both = solve_triangular(triangle, both, trans="T")
    # Householder QR needs the long rows first when components differ much in scale.
    both = both[np.argsort(-np.abs(both[:, :-1]).max(axis=1, initial=0), kind="stable")]
    values, _, root = _least_squares(both[:, :-1], both[:, -1])
    # (B'V⁻¹B)⁻¹ is Wishart on n - q degrees of freedom, and estimating the covariance inflates
    # the variance by (n - 1)/(n - q - 1). Nothing like this is known with a ridge.
    n = float(problem.n)
    freedom = n - (problem.p - len(columns))
    known = ridge == 0 and freedom > 1
    factor = (n - 1) / (freedom * (freedom - 1) * float(problem.w)) if known else np.nan
    return values, factor * np.sum(root**2, axis=1)


def _wide_mean(problem: Means, ridge: float, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Write d = Bβ + root'z + u and minimise λ|z|² + |u|², which needs no p x p matrix."""
    both = np.column_stack([on_host(problem.root).T, on_host(problem.d)])
    if problem.basis is None:
        along, across = both[columns], np.delete(both, columns, axis=0)
    else:
        along, across, _ = _least_squares(on_host(problem.basis)[:, columns], both)
    rows = both.shape[1] - 1
    stacked = np.vstack([across, ridge**0.5 * np.eye(rows, rows + 1)])
    z, _, _ = _least_squares(stacked[:, :-1], stacked[:, -1])
    return along[:, -1] - along[:, :-1] @ z, np.full(len(columns), np.nan)


def averaged(problem: Problem, parts: Parts) -> Fit:
    """The weighted mean of the fits, with the spread between them added to the variances."""
    columns = np.unique(np.concatenate([one.columns for _, one in parts]))

    def widened(one: Fit, part: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(columns), *part.shape[1:]))
        whole[np.searchsorted(columns, one.columns)] = np.where(one.repeated, 0, part.T).T
        return whole

    values = np.asarray(sum(weight * widened(one, one.values) for weight, one in parts))
    variances = np.zeros_like(values)
    for weight, one in parts:
        variances += weight * (
            widened(one, one.variances) + (widened(one, one.values) - values) ** 2
        )
    repeated = ~np.any([widened(one, np.ones(len(one.columns))) for _, one in parts], axis=0)
    variances[repeated] = np.nan
    mean = Fit(columns, values, variances, repeated=repeated)
    if not isinstance(problem, Regression):
        return mean
    intercept = intercept_of(problem, mean)
    spread = sum(
        weight * (one.intercept_variances + (intercept_of(problem, one) - intercept) ** 2)
        for weight, one in parts
    )
    return mean._replace(intercept_variances=spread)
