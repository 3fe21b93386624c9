"""Normal designs as pytrees, so that a change of setting is only a change of data."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaic._inputs import lag_matrix
from jaxaic.problems import Means, Regression, reduce_means, reduce_regression
from jaxaic.simulation._truths import FutureDesign, RandomDesign, SameDesign, TrueMean, Truth


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class FixedRegression:
    """Fixed predictors. Without an `intercept`, none is fitted."""

    x: Any
    coefficients: Any
    covariance: Any
    factor: Any  # factor' factor is the covariance
    masks: Any
    intercept: Any
    future: Any

    @classmethod
    def of(
        cls,
        x: np.ndarray,
        coefficients: np.ndarray,
        covariance: np.ndarray,
        masks: np.ndarray,
        intercept: np.ndarray | None = None,
        future: np.ndarray | None = None,
    ) -> "FixedRegression":
        factor = np.linalg.cholesky(covariance).T
        return cls(x, coefficients, covariance, factor, masks, intercept, future)

    def mean_at(self, x: Any) -> Any:
        return x @ self.coefficients + (0 if self.intercept is None else self.intercept)

    def __call__(self, key: Array) -> tuple[Regression, Truth]:
        mean = self.mean_at(self.x)
        y = mean + jax.random.normal(key, mean.shape) @ self.factor
        problem = reduce_regression(self.x, y, self.intercept is not None, future=self.future)
        support = (self.coefficients != 0).any(axis=1)
        if self.future is None:
            return problem, SameDesign(mean, self.covariance, support)
        return problem, FutureDesign(self.mean_at(self.future), self.covariance, support)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class RandomRegression:
    """One response with intercept 1. The predictors and the noise are standard normal."""

    coefficients: Any
    masks: Any
    rows: int = field(metadata={"static": True})
    random: bool = field(metadata={"static": True})

    def __call__(self, key: Array) -> tuple[Regression, Truth]:
        draws = jax.random.normal(key, (self.rows, len(self.coefficients) + 1))
        x, noise = draws[:, :-1], draws[:, -1]
        mean = 1 + x @ self.coefficients
        problem = reduce_regression(x, (mean + noise)[:, None])
        if self.random:
            return problem, RandomDesign(self.coefficients, 1.0, 1.0, intercept=1.0)
        return problem, SameDesign(mean, 1.0, self.coefficients != 0)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Autoregression:
    """One stationary series of mean 0 with innovations of variance 1, regressed on its lags."""

    coefficients: Any
    lag_covariance: Any
    factor: Any  # of the whole series' covariance, so that no burn-in is needed
    masks: Any
    random: bool = field(metadata={"static": True})

    def __call__(self, key: Array) -> tuple[Regression, Truth]:
        series = jax.random.normal(key, self.factor.shape[:1]) @ self.factor
        x, y, _ = lag_matrix(series[:, None], len(self.coefficients))
        problem = reduce_regression(x, y)
        if self.random:
            return problem, RandomDesign(self.coefficients, 1.0, self.lag_covariance)
        return problem, SameDesign(x @ self.coefficients, 1.0, self.coefficients != 0)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """One or two samples with a common covariance, whose leading means are uniform."""

    offsets: Any  # [samples, k]
    ranges: Any
    covariance: Any
    factor: Any
    masks: Any
    rows: tuple[int, ...] = field(metadata={"static": True})

    def __call__(self, key: Array) -> tuple[Means, Truth]:
        mean_key, noise_key = jax.random.split(key)
        p = len(self.factor)
        leading = self.offsets + self.ranges * jax.random.uniform(mean_key, self.ranges.shape)
        means = jnp.pad(leading, ((0, 0), (0, p - leading.shape[1])))
        noise = jax.random.normal(noise_key, (sum(self.rows), p)) @ self.factor
        parts = jnp.split(noise, np.cumsum(self.rows)[:-1])
        problem = reduce_means([mean + part for mean, part in zip(means, parts, strict=True)])
        return problem, TrueMean(means[0] - means[1:].sum(0), self.covariance)
