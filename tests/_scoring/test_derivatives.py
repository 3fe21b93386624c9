"""Ways of differentiating that do not depend on the criterion, so one or two stand for all."""

import jax
import numpy as np
import pytest
from jax.sharding import PartitionSpec
from jax.test_util import check_grads

import jaxaic as ja
from jaxaic._scoring import qr_chunk
from tests import reference
from tests.tiers import thorough

rng = np.random.default_rng(0)
X, Y = rng.normal(size=(8, 3)), rng.normal(size=(8, 2))
masks = np.array([[1, 0, 0], [1, 0, 1]], bool)


def literal_slope(name, masks, direction, step=1e-6):
    def total(X):
        return sum(reference.regression_score(name, X, Y, mask) for mask in masks)

    return (total(X + step * direction) - total(X - step * direction)) / (2 * step)


@pytest.mark.thorough
def test_forward_mode_and_hessians_with_an_invalid_candidate_in_the_stack():
    problem = ja.regression(np.column_stack([X[:, :2], X[:, 0]]), Y)

    def score(ridge):
        return ja.criteria.ridge_naive(problem, masks, ridge=ridge)[0]

    derivatives = jax.jit(lambda x: (jax.jacfwd(score)(x), jax.hessian(score)(x)))(2.0)
    low, middle, high = (
        reference.regression_score("ridge_naive", X, Y, masks[0], ridge=ridge)
        for ridge in (1.999, 2, 2.001)
    )
    expected = (high - low) / 2e-3, (high - 2 * middle + low) / 1e-6
    np.testing.assert_allclose(derivatives, expected, rtol=1e-5)


@thorough
def test_the_gradient_of_a_stack_of_several_chunks_inside_shard_map():
    many = np.tile(masks, (20, 1))
    assert len(many) // 2 > qr_chunk(ja.regression(X, Y), 3)
    mesh = jax.make_mesh((len(jax.devices()[:2]),), ("masks",))
    whole, split = PartitionSpec(), PartitionSpec("masks")

    @jax.shard_map(mesh=mesh, in_specs=(whole, split), out_specs=whole)
    def total(X, masks):
        return jax.lax.psum(ja.criteria.aicc(ja.regression(X, Y), masks).sum(), "masks")

    with jax.set_mesh(mesh):
        gradient = np.asarray(jax.jit(jax.grad(total))(X, jax.device_put(many, split)))
    np.testing.assert_allclose(np.sum(gradient * X**2), literal_slope("aicc", many, X**2), 1e-6)


def test_a_soft_mask_is_a_ridge_penalty_on_unit_columns():
    t = np.array([0.2, 0.9, 0.5])
    x, y = X - X.mean(axis=0), Y - Y.mean(axis=0)
    x /= np.linalg.norm(x, axis=0)
    V = y.T @ (y - x @ np.linalg.solve(x.T @ x + np.diag((1 - t) / t), x.T @ y))
    n, p, k = 8, 2, 1 + t.sum()
    L = p * np.log(2 * np.pi) + reference.logdet(V / n)
    expected = n * L + n * p * (n + k) / (n - k - p - 1)
    problem = ja.regression(X, Y)
    np.testing.assert_allclose(ja.criteria.aicc(problem, t), expected, rtol=1e-12)


@thorough
def test_soft_masks_and_data_together_in_both_modes():
    score = jax.jit(lambda X, Y, t: ja.criteria.aicc(ja.regression(X, Y), t))
    check_grads(score, (X, Y, np.array([0.2, 0.9, 0.5])), order=1, eps=1e-6)
