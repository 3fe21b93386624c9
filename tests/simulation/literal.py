"""Fitted normal models in plain NumPy, and their losses by drawing new data."""

import numpy as np
from scipy.stats import multivariate_normal

NEW_SAMPLES = 20_000


def fit(X, Y, mask, weights=None):
    """A function that predicts from the chosen columns, and the residual scatter."""
    root = np.sqrt(np.ones(len(X)) if weights is None else weights)[:, None]
    design = np.c_[np.ones(len(X)), X[:, mask]]
    slopes = np.linalg.lstsq(design * root, Y * root)[0]
    residuals = (Y - design @ slopes) * root
    return lambda new: slopes[0] + new[..., mask] @ slopes[1:], residuals.T @ residuals


def fitted_covariance(name, V, n, k):
    p = len(V)
    return {
        "aic": V,
        "ridge_identity": V + np.trace(V) / ((n - k) * p**0.5) * np.eye(p),
        "ridge_naive(ridge=3)": V + 3 * np.eye(p),
        "spherical": np.trace(V) / p * np.eye(p),
        "diagonal": np.diag(np.diag(V)),
    }[name] / n


def noise(rng, covariance, rows):
    return rng.multivariate_normal(np.zeros(len(covariance)), covariance, (NEW_SAMPLES, rows))


def deviances(errors, covariance):
    """-2 log density of each new sample, given its errors `[samples, rows, p]`."""
    return -2 * multivariate_normal(cov=covariance).logpdf(errors).sum(1)


def distances(errors, metric):
    return np.sum(errors @ metric * errors, axis=(1, 2))


def assert_mean(draws, claimed):
    """The claimed mean is within four standard errors, which are small enough to matter."""
    se = draws.std() / len(draws) ** 0.5
    assert abs(draws.mean() - claimed) < 4 * se
    assert se < 0.01 * abs(claimed)
