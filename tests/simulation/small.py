"""One small design that many tests share, so that they share its compiled code."""

import jax
import numpy as np

import jaxaic as ja

X = np.random.default_rng(0).normal(size=(15, 3))
MEAN = X @ np.array([[0.6, 0.3], [0.3, -0.3], [0, 0]])
MASKS = np.tri(4, 3, -1, dtype=bool)
CRITERIA = "aic", "aicc"
FIGURES = (
    *("frequency", "inclusion", "size", "valid", "score", "sd"),
    *("risk", "bias", "mse", "regret", "error", "correct"),
)


def responses(key):
    return MEAN + jax.random.normal(key, MEAN.shape)


def design(key):
    return ja.regression(X, responses(key)), ja.simulation.SameDesign(MEAN, 1.0, MASKS[2])


def study(key=0, replicates=300, chunk=64, **options):
    return ja.simulate(key, design, CRITERIA, MASKS, replicates=replicates, chunk=chunk, **options)


def figures(result):
    """All of a result's numbers in one vector."""
    parts = (getattr(of, name) for of in (result, result.se) for name in FIGURES)
    return np.concatenate([part.ravel() for part in parts])
