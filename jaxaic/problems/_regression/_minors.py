"""A batch of regression candidates' statistics from principal minors.

With A = X'X and C(λ) = X' λ(YY' + λI)⁻¹ X, a subset S has

    log|V + λI| = log|Y'Y + λI| + log|C(λ)_SS| - log|A_SS|,

also in the limit λ = 0, and tr(PV) = tr(PY'Y) - tr(A_SS⁻¹ (X'YPY'X)_SS) for any fixed P.
Names and units are those of `RegressionResiduals`.
"""

import math
from collections.abc import Set
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxaic.linalg import Gram, Listed, Subsets, trust, trusted_difference
from jaxaic.problems._regression._problem import Regression
from jaxaic.problems._regression._statistics import candidate_ridge, full_ridge

_RIDGED = frozenset({"ridge_log_det", "ridge_inverse_trace"})
_WHITENED = frozenset({"whitened_trace", "ridge_whitened_trace"})


def _log_product(factors: Array) -> Array:
    """Σ log over the last axis of factors in (0, 1], with a logarithm for every four of them."""
    padded = jnp.pad(factors, ((0, 0), (0, -factors.shape[1] % 4)), constant_values=1)
    products = math.prod(jnp.split(padded, 4, axis=1))
    return jnp.log(jnp.where(products > jnp.finfo(factors.dtype).tiny, products, jnp.nan)).sum(1)


class RegressionMinors:
    """Holds the Gram matrices, so build it outside any loop. XLA drops those that go unused."""

    shared_names = frozenset({"full_trace", "full_square_trace", "full_ridge_whitened_trace"})
    names = (
        _RIDGED
        | _WHITENED
        | {"log_det", "trace", "square_trace", "leverage", "random_size", "scaled_log_det"}
    )
    # λ differs between candidates, so these have no Gram matrix in common.
    listed_only = _RIDGED

    def __init__(self, problem: Regression, ridge: Array | None, needs: Set[str]) -> None:
        self.problem, self.ridge, self.needs = problem, ridge, needs
        spectra = problem.spectra
        self.a = Gram.of(spectra.x)
        self.c = None if spectra.across is None else Gram.of(spectra.across)
        full_trace = spectra.w.sum()
        clear = (full_trace > trust(full_trace) ** 2) & (problem.n > problem.rank)
        full_trace = jnp.where(clear, full_trace, jnp.nan)
        precision = 1 / (spectra.w + full_ridge(problem, full_trace, ridge))
        shared = {
            "full_trace": full_trace,
            "full_square_trace": jnp.sum(spectra.w**2),
            "full_ridge_whitened_trace": spectra.w @ precision,
        }
        self.shared = {name: shared[name] for name in sorted(self.shared_names & needs)}
        self.b = Gram.of(spectra.cross)
        self.metrics = {}
        if "whitened_trace" in needs:
            self.metrics["whitened_trace"] = spectra.whitened_total, Gram.of(spectra.whitened_cross)
        if "ridge_whitened_trace" in needs:
            total = spectra.cross_total @ precision
            self.metrics["ridge_whitened_trace"] = total, Gram.of(spectra.cross, precision)
        if "square_trace" in needs:
            self.b_squared = Gram.of(spectra.along, spectra.e**2)
        if "scaled_log_det" in needs:
            lam = problem.p / (problem.n - 1)
            factor = jnp.linalg.cholesky(
                jnp.eye(len(problem.y), dtype=problem.dtype) + problem.y @ problem.y.T / lam
            )
            self.scaled = Gram.of(
                jax.scipy.linalg.solve_triangular(factor, problem.x, lower=True).T
            )
            self.scaled_total = problem.p * jnp.log(lam) + 2 * jnp.log(jnp.diag(factor)).sum()
        if "leverage" in needs:
            self.future = Gram.of(problem.future[:, :-1].T)

    def hopeless(self, size: Array) -> Array:
        """Where NaN means that a statistic does not exist, so that no other method need try."""
        problem = self.problem
        freedom, full_freedom = problem.n - size - problem.intercept, problem.n - problem.rank
        hopeless = (freedom < 0) | ~problem.finite
        if "log_det" in self.needs:
            hopeless |= (freedom < problem.p) | ~problem.y_independent
        if "whitened_trace" in self.needs:
            hopeless |= full_freedom < problem.p
        if self.shared:
            hopeless |= full_freedom < 1
        return hopeless

    def __call__(self, subsets: Subsets) -> dict[str, Array]:
        problem, needs, spectra = self.problem, self.needs, self.problem.spectra
        found = {"size": subsets.total(jnp.ones(problem.columns, problem.dtype))}
        if "trace" in needs:
            log_a, explained = subsets.log_minor_and_trace(self.a, self.b)
            found["trace"] = trusted_difference(spectra.e.sum(), explained)
        else:
            log_a = subsets.log_minor(self.a)
        for name, (total, gram) in self.metrics.items():
            found[name] = trusted_difference(total, subsets.trace(self.a, gram))
        if not self.metrics and "log_det" not in needs:
            found["log_a"] = log_a  # NaN for dependent columns, whatever else is asked for
        if "log_det" in needs:
            ratio = jnp.nan * log_a if self.c is None else subsets.log_ratio(self.c, self.a)
            found["log_det"] = spectra.log_det + ratio
        if "square_trace" in needs:
            gross = jnp.sum(spectra.e**2) + subsets.square_trace(self.a, self.b)
            lost = 2 * subsets.trace(self.a, self.b_squared)
            # Both sides come from eliminations, so both bring their rounding.
            rest = gross - lost
            found["square_trace"] = jnp.where(rest > trust(rest) * (gross + lost), rest, jnp.nan)
        if "leverage" in needs:
            intercept = jnp.sum(problem.future[:, -1] ** 2)
            found["leverage"] = intercept + subsets.trace(self.a, self.future)
        if "scaled_log_det" in needs:
            found["scaled_log_det"] = self.scaled_total + subsets.log_ratio(self.scaled, self.a)
        if "random_size" in needs:
            found["random_size"] = subsets.total(problem.random)
        if needs & _RIDGED:
            assert isinstance(subsets, Listed)
            found |= self._ridged(subsets, found["trace"], found["size"], log_a)
        return found

    def _ridged(self, subsets: Listed, trace: Array, size: Array, log_a: Array) -> dict[str, Any]:
        spectra = self.problem.spectra
        across = 0 if self.c is None else subsets.read(self.c)

        def log_det(ridge: Array) -> Array:
            weights = ridge[:, None] / (spectra.e + ridge[:, None])
            blocks = across + subsets.read_weighted(spectra.along, weights)
            return subsets.eliminate(blocks) - log_a - _log_product(weights)

        ridge = candidate_ridge(self.problem, trace, size, self.ridge)
        if "ridge_inverse_trace" not in self.needs:
            return {"ridge_log_det": log_det(ridge)}
        # λ d/dλ log|I + V/λ| = tr (I + V/λ)⁻¹ - p
        value, slope = jax.jvp(log_det, (ridge,), (ridge,))
        return {"ridge_log_det": value, "ridge_inverse_trace": self.problem.p + slope}
