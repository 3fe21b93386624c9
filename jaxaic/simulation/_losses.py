"""One fitted candidate's Kullback-Leibler loss in closed form. Its expectation is the risk.

With S the fitted covariance, Σ the true one and Z the errors of the m fitted means,

    loss = E[-2 log density of m new rows] = m (p log 2π + log|S| + tr S⁻¹Σ) + tr S⁻¹Z'Z.
"""

from functools import cached_property
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxaic.criteria import Criterion
from jaxaic.linalg import LOG_2PI, positive
from jaxaic.problems import FAMILIES, Means, Problem, Regression
from jaxaic.simulation import _precisions
from jaxaic.simulation._precisions import Precision
from jaxaic.simulation._truths import FutureDesign, RandomDesign, TrueMean

# The statistics that a formula reads tell which covariance it fits. The first match counts.
_LOSS_BY_STATISTICS = (
    ("ridge", {"F", "dF"}),
    ("unrestricted", {"L", "dL", "log_det"}),
    ("diagonal", {"diagonal_dL"}),
    ("ridge_mallows", {"ridge_whitened_trace"}),
    ("mallows", {"whitened_trace"}),
    ("spherical", {"trace", "unexplained"}),
)


def _statistics_read(criterion: Criterion, problem: Problem, source: Any) -> set[str]:
    statistics = FAMILIES[problem.kind].statistics(problem, source, criterion._ridge_for(problem))
    names: set[str] = set()

    class Recorder:
        def __getattr__(self, name: str) -> Any:
            names.add(name)
            return getattr(statistics, name)

    criterion._evaluate(problem.kind, Recorder())
    return names


class RegressionLosses:
    """A regression candidate's loss under each covariance estimate, computed when first read."""

    def __init__(self, problem: Regression, truth: Any, source: Any, ridge: Array | None) -> None:
        self.problem, self.truth, self.source, self.given_ridge = problem, truth, source, ridge
        self.y = problem.y * problem.y_scale
        self.rows = len(truth.mean) if isinstance(truth, FutureDesign) else problem.n
        self.covariance, self.root_weights = truth.covariance, 1.0
        if (weights := getattr(truth, "weights", None)) is not None:
            # A problem holds its weights scaled to a geometric mean of 1.
            level = jnp.exp(jnp.log(positive(jnp, weights)).sum() / problem.n)
            self.covariance = truth.covariance / level
            self.root_weights = jnp.sqrt(weights / level)[:, None]  # type: ignore[assignment]

    def of(self, criterion: Criterion) -> Array:
        """The loss that `criterion` estimates."""
        read = _statistics_read(criterion, self.problem, self.source)
        matches = (loss for loss, names in _LOSS_BY_STATISTICS if read & names)
        return getattr(self, next(matches, "unrestricted"))

    def _residual(self, columns: Array) -> Array:
        return self.source.fit.factors(columns)[1]

    @cached_property
    def _residuals(self) -> Array:
        return self._residual(self.y)

    @cached_property
    def _misfit(self) -> tuple[Array, Array]:
        """Two matrices whose product `left' right` is Z'Z, or its mean over new predictors."""
        problem, truth = self.problem, self.truth
        if isinstance(truth, RandomDesign):
            slopes = self.source.fit.coefficients(self.y) / positive(jnp, problem.x_scale)[:, None]
            change = slopes - truth.coefficients
            offset = problem.y_mean - problem.x_mean @ slopes - truth.intercept
            at_mean = truth.predictor_mean @ change + offset
            spread = self.rows * truth.predictor_covariance @ change
            return jnp.concatenate([at_mean, change]), jnp.concatenate([at_mean, spread])
        if isinstance(truth, FutureDesign):
            varying = problem.future[:, :-1] @ self.source.fit.coefficients(self.y)
        else:
            varying = self.y - self._residuals
        errors = varying + self.root_weights * (problem.y_mean - truth.mean)
        return errors, errors

    def _distance(self, precision: Precision) -> Array:
        return precision.between(*self._misfit)

    def _loss(self, scatter: Precision) -> Array:
        """The loss when the fitted covariance is a scatter matrix over n."""
        n, p = self.problem.n, self.problem.p
        each = (
            p * (LOG_2PI - jnp.log(n)) + scatter.log_det + n * scatter.trace_with(self.covariance)
        )
        return self.rows * each + n * self._distance(scatter)

    @cached_property
    def error(self) -> Array:
        """tr Σ⁻¹Z'Z."""
        return self._distance(_precisions.dense(self.covariance))

    @cached_property
    def unrestricted(self) -> Array:
        return self._loss(_precisions.dense(self._residuals.T @ self._residuals))

    @cached_property
    def diagonal(self) -> Array:
        return self._loss(_precisions.diagonal(jnp.sum(self._residuals**2, axis=0)))

    @cached_property
    def spherical(self) -> Array:
        p = self.problem.p
        return self._loss(_precisions.diagonal(jnp.full(p, jnp.sum(self._residuals**2) / p)))

    @cached_property
    def ridge(self) -> Array:
        ridge = self.given_ridge
        if ridge is None:
            freedom = self.problem.n - self.source.size - self.problem.intercept
            ridge = jnp.sum(self._residuals**2) / (freedom * self.problem.p**0.5)

        def sandwich(matrix: Array) -> Array:
            # The product with a p x p matrix is then the same for all candidates.
            return self._residual(self._residual(self.y @ matrix @ self.y.T).T)

        return self._loss(_precisions.ridged(self._residuals, ridge, sandwich))

    @cached_property
    def mallows(self) -> Array:
        """The loss with S = Σ, less its constant."""
        return self.rows * self.problem.p + self.error

    @cached_property
    def ridge_mallows(self) -> Array:
        """As `mallows`, in the metric P of the ridged full model, scaled so that tr PΣ = p."""
        problem, ridge = self.problem, self.given_ridge
        root = self.source.full.factors(self.y)[1]
        if ridge is None:
            ridge = jnp.sum(root**2) / (problem.n - problem.rank)
        metric = _precisions.ridged(root, ridge)
        return problem.p * (self.rows + self._distance(metric) / metric.trace_with(self.covariance))


class MeanLosses:
    """The loss of a candidate for a mean, under the ridge that its criteria share."""

    def __init__(self, problem: Means, truth: TrueMean, source: Any, ridge: Array | None) -> None:
        self.problem, self.truth, self.source = problem, truth, source
        self.root, self.mean = problem.root * problem.scale, problem.d * problem.scale
        self.ridge = 0.0 if ridge is None else ridge

    def of(self, criterion: Criterion) -> Array:
        """The loss that `criterion` estimates."""
        return self._loss

    def _off(self, rows: Array) -> Array:
        """The rows less their parts along the chosen basis vectors."""
        if self.problem.basis is None:
            return jnp.where(self.source.mask, 0, rows)
        return self.source.complement.factors(rows.T)[1].T

    @cached_property
    def _unexplained(self) -> Array:
        """e = A C (C'AC)⁻¹ C'd, where A = V + λI and C spans what was not chosen."""
        root = self._off(self.root)
        if not self.problem.wide:
            # Filling in the chosen directions makes the matrix invertible without a ridge.
            identity = jnp.eye(self.problem.p, dtype=root.dtype)
            filler = (identity - self._off(identity)) * jnp.sqrt(jnp.mean(self.root**2))
            root = jnp.concatenate([root, filler])
        solved = _precisions.ridged(root, self.ridge).times(self._off(self.mean[None]))[0]
        return solved @ self.root.T @ self.root + self.ridge * solved

    @cached_property
    def _misfit(self) -> Array:
        return jnp.sqrt(self.problem.w) * (self.mean - self._unexplained - self.truth.mean)[None]

    @cached_property
    def error(self) -> Array:
        """tr Σ⁻¹Z'Z."""
        return _precisions.dense(self.truth.covariance).between(self._misfit, self._misfit)

    @cached_property
    def _loss(self) -> Array:
        N, p = self.problem.N, self.problem.p
        root = jnp.concatenate([self.root, jnp.sqrt(self.problem.w) * self._unexplained[None]])
        scatter = _precisions.ridged(root, self.ridge)
        # Two samples also estimate their pooled mean. Its error is independent of all else, and
        # adds as much as one more row does.
        spread = (N + self.problem.groups - 1) * scatter.trace_with(self.truth.covariance)
        distance = scatter.between(self._misfit, self._misfit)
        return N * (p * (LOG_2PI - jnp.log(N)) + scatter.log_det + spread + distance)


LOSSES: dict[str, Any] = {"regression": RegressionLosses, "means": MeanLosses}
