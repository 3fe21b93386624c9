"""`aicc` for means against a simulation of the risk that it estimates."""

import jax
import numpy as np
import pytest

import jaxaic as ja

REPLICATES = 20_000


def risks(samples, truths, covariance, B):
    """For each replicate, the expected -2 log likelihood of new data under its fitted model."""
    sizes = [Y.shape[1] for Y in samples]
    N, p = sum(sizes), len(covariance)
    means = [Y.mean(axis=1) for Y in samples]
    V = sum((Y - m[:, None]).mT @ (Y - m[:, None]) for Y, m in zip(samples, means, strict=True))
    d = means[0] - sum(means[1:])
    PB = np.linalg.solve(V, B)
    d_hat = (B @ np.linalg.solve(B.T @ PB, PB.mT @ d[..., None]))[..., 0]
    fitted = [d_hat]
    if len(samples) == 2:
        overall = np.concatenate(samples, axis=1).mean(axis=1)
        fitted = [overall + sizes[1] / N * d_hat, overall - sizes[0] / N * d_hat]
    residuals = np.concatenate([Y - m[:, None] for Y, m in zip(samples, fitted, strict=True)], 1)
    S = residuals.mT @ residuals / N
    precision = np.linalg.inv(S)
    risk = N * (
        p * np.log(2 * np.pi) + np.linalg.slogdet(S)[1] + np.vecdot(precision, covariance).sum(1)
    )
    for size, truth, m in zip(sizes, truths, fitted, strict=True):
        risk += size * np.einsum("ri,rij,rj->r", m - truth, precision, m - truth)
    return risk


@pytest.mark.thorough
@pytest.mark.parametrize("sizes", [(20,), (13, 8)])
def test_aicc_is_unbiased_for_models_that_hold_the_truth(sizes):
    rng = np.random.default_rng(0)
    basis = np.vander([-3.0, -1, 1, 3], increasing=True)
    covariance = 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
    base = np.zeros(4) if len(sizes) == 1 else np.array([5.0, 1, 4, 2])
    truths = [base + basis[:, 0], base][: len(sizes)]
    samples = [
        rng.multivariate_normal(truth, covariance, (REPLICATES, size))
        for truth, size in zip(truths, sizes, strict=True)
    ]
    masks = np.tri(4, dtype=bool)
    build = ja.mean_vector if len(sizes) == 1 else ja.two_sample
    score = jax.jit(jax.vmap(lambda *samples: ja.criteria.aicc(build(*samples, basis), masks)))
    for mask, scores in zip(masks, np.asarray(score(*samples)).T, strict=True):
        errors = scores - risks(samples, truths, covariance, basis[:, mask])
        standard_error = errors.std() / REPLICATES**0.5
        assert standard_error < 0.25  # against about 3 for each further basis vector
        assert abs(errors.mean()) < 3.5 * standard_error
