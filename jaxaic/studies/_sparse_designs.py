"""Simulated data with few real terms, or none, among many."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.random import Generator

import jaxaic as ja

TRUE_TERMS = 4
Noise = Callable[[Generator, int, int], np.ndarray]


def normal(rng: Generator, n: int, p: int) -> np.ndarray:
    return rng.normal(size=(n, p))


def heavy(rng: Generator, n: int, p: int) -> np.ndarray:
    """Independent t on 3 degrees of freedom, with variance 1."""
    return rng.standard_t(3, (n, p)) / 3**0.5


def heavy_rows(rng: Generator, n: int, p: int) -> np.ndarray:
    """Multivariate t on 3 degrees of freedom, in which whole rows stand out."""
    return normal(rng, n, p) / np.sqrt(rng.chisquare(3, (n, 1)))


def _loadings(rng: Generator, p: int) -> np.ndarray:
    loadings = normal(rng, 3, p)
    return loadings / np.linalg.norm(loadings, axis=0)


def common_factors(rng: Generator, n: int, p: int) -> np.ndarray:
    """Three factors hold 70 percent of each column's variance."""
    return 0.7**0.5 * normal(rng, n, 3) @ _loadings(rng, p) + 0.3**0.5 * normal(rng, n, p)


def _predictors(
    rng: Generator, n: int, K: int, correlation: float = 0.5, law: Noise = normal
) -> np.ndarray:
    covariance = scipy.linalg.toeplitz(correlation ** np.arange(K))
    return law(rng, n, K) @ np.linalg.cholesky(covariance).T


class Sparse(NamedTuple):
    """Four predictors at random places have effects of ±b noise SDs on a share of the responses."""

    shape: tuple[int, int, int]  # n, K and p
    closed_form: str  # the criterion with a formula for its penalty that suits this shape
    b: float
    about: str = ""
    noise: Noise = normal
    share: float = 1.0
    decades: int = 0  # the responses' scales run this many powers of 10 each way
    correlation: float = 0.5

    @property
    def label(self) -> str:
        return ", ".join(filter(None, [f"b = {self.b}" if self.b else "no signal", self.about]))

    def draw(self, rng: Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Predictors, responses, and the mask of the true predictors."""
        n, K, p = self.shape
        x, true = _predictors(rng, n, K, self.correlation), rng.permutation(K) < TRUE_TERMS
        effects = rng.choice([-self.b, self.b], (TRUE_TERMS, p))
        effects *= rng.permuted(
            np.tile(np.arange(p) < round(self.share * p), (TRUE_TERMS, 1)), axis=1
        )
        y = x[:, true] @ effects + self.noise(rng, n, p)
        return x, y * np.logspace(-self.decades, self.decades, p), true & (self.b > 0)


SPARSE = [
    Sparse((100, 40, 1), "aicc", 0.5),
    Sparse((100, 40, 5), "aicc", 0.27),
    Sparse((100, 40, 30), "ridge_cp", 0.16),
    Sparse((60, 200, 1), "ebic", 0.8),
    Sparse((60, 200, 20), "ebic", 0.3),
    Sparse((60, 200, 20), "ebic", 0.3, "t errors", noise=heavy),
    Sparse((60, 200, 200), "ridge_identity", 0.15),
    Sparse((60, 200, 200), "ridge_identity", 0.15, "common factors", noise=common_factors),
    Sparse((60, 20, 200), "ridge_cp", 0.55, "on 5% of responses", share=0.05),
    Sparse((60, 20, 200), "ridge_cp", 0.15, "scales 0.01 to 100", decades=2),
    Sparse((100, 40, 1), "aicc", 0),
    Sparse((100, 40, 5), "aicc", 0),
    Sparse((60, 200, 20), "ebic", 0.3, "correlation 0.9", correlation=0.9),
    Sparse((60, 20, 200), "ridge_cp", 1, "on one response", share=0.005),
]


class Null(NamedTuple):
    """60 rows in which no term on offer has any effect."""

    about: str
    K: int = 40
    p: int = 20
    predictors: Noise = normal
    noise: Noise = normal
    factors: int = 0  # of 3 to 6 levels, beside the K columns
    weighted: bool = False
    intercept: bool = True
    include: tuple[int, ...] = ()  # these do have effects
    uneven: bool = False
    flips: bool = False

    def draw(self, rng: Generator) -> Any:
        n, groups = 60, {}
        x, y = _predictors(rng, n, self.K, law=self.predictors), self.noise(rng, n, self.p)
        for factor in range(self.factors):
            levels = 3 + factor % 4
            groups[f"factor {factor}"] = list(x.shape[1] + np.arange(levels - 1))
            x = np.c_[x, np.eye(levels)[rng.permutation(n) % levels, 1:]]
        weights = np.exp(x[:, 0]) if self.weighted else np.ones(n)
        spread = np.exp(x[:, 0]) if self.uneven else weights**-0.5
        y = y * spread[:, None] + x[:, self.include].sum(1, keepdims=True)
        return ja.regression(x + 1, y, self.intercept, weights, groups=groups or None)


NULL = [
    Null("normal", K=200),
    Null("normal", p=200),
    Null("heavy-tailed rows in X and Y", predictors=heavy_rows, noise=heavy_rows),
    Null("common factors in the noise", noise=common_factors),
    Null("8 factors of 3 to 6 levels besides", K=4, factors=8),
    Null("weights that follow a predictor", weighted=True),
    Null("3 real terms included", include=(0, 10, 20)),
    Null("no intercept", intercept=False),
    Null("spread follows a predictor", uneven=True),
    Null("spread follows a predictor, flips", uneven=True, flips=True),
]
