"""Each criterion is unbiased under its own assumptions, and can be seen not to be outside them."""

import jax
import numpy as np
import pytest

import jaxaic as ja
from jaxaic.simulation import RandomDesign, SameDesign, TrueMean, designs
from tests.tiers import thorough

REPLICATES = 20_000
N, FACTOR = 24, np.array([[1.0, 0.6], [0, 0.8]])
COVARIANCE = FACTOR.T @ FACTOR
SLOPES = np.array([[1.0, -1], [0.5, 2], [0, 0], [0, 0]])
FIXED = np.random.default_rng(0).normal(size=(N, 4))
MASKS = np.tri(5, 4, -1, dtype=bool)
ENOUGH = slice(2, None)


def z(study, name):
    """Biases in units of their standard errors."""
    return study[name].bias / study[name].se.bias


def mixed(random, key):
    x_key, y_key = jax.random.split(key)
    centre = (1 - random) * FIXED + 3 * random
    X = centre + random * jax.random.normal(x_key, FIXED.shape)
    Y = X @ SLOPES + jax.random.normal(y_key, (N, 2)) @ FACTOR
    return ja.regression(X, Y, random=random > 0), RandomDesign(SLOPES, COVARIANCE, random, centre)


def with_random(*random):
    design = jax.tree_util.Partial(mixed, np.array(random, float))
    return ja.simulate(1, design, ["aicc", "aicr", "aicm"], MASKS, replicates=REPLICATES)


def test_aicc_and_mcp_with_fixed_predictors():
    def design(key):
        Y = FIXED @ SLOPES + jax.random.normal(key, (N, 2)) @ FACTOR
        return ja.regression(FIXED, Y), SameDesign(FIXED @ SLOPES, COVARIANCE)

    study = ja.simulate(0, design, ["aic", "aicc", "cp", "mcp"], MASKS, replicates=REPLICATES)
    assert np.all(abs(z(study, "aicc")[ENOUGH]) < 3.5)
    assert np.all(z(study, "aic")[ENOUGH] < -20)
    assert np.all(abs(z(study, "mcp")) < 3.5)  # underspecified models too
    assert np.all(z(study, "cp")[:2] > 20)


@pytest.mark.thorough
def test_aicr_with_random_predictors_where_aicc_is_biased():
    study = with_random(1, 1, 1, 1)
    assert np.all(abs(z(study, "aicr")[ENOUGH]) < 3.5)
    assert np.all(z(study, "aicc")[ENOUGH] < -8)


@pytest.mark.thorough
def test_aicm_with_both_kinds_of_predictor():
    study = with_random(0, 1, 0, 1)
    assert np.all(abs(z(study, "aicm")[ENOUGH]) < 3.5)
    assert z(study, "aicc")[-1] < -5
    assert z(study, "aicr")[-1] > 5


@pytest.mark.thorough
def test_paic_and_mpaic_at_a_future_design():
    design = designs.satoh(n=200)
    study = ja.simulate(2, design, ["paic", "mpaic"], design.masks, replicates=5000)
    enough = design.masks[:, :2].all(1)
    assert np.all(abs(z(study, "paic")[enough]) < 3.5)
    assert np.all(abs(study["mpaic"].bias[~enough]) < 0.2 * abs(study["paic"].bias[~enough]))
    assert study.risk[0].min() == pytest.approx(111.4, abs=0.5)


@pytest.mark.parametrize("sizes", [(20,), (8, 12)])
@thorough
def test_aicc_for_means(sizes):
    mean = np.array([1.0, 0, 0])

    def design(key):
        first, second = np.split(jax.random.normal(key, (20, 3)) * np.array([1, 2, 3]), sizes[:1])
        problem = ja.two_sample(first + mean, second) if sizes[1:] else ja.mean_vector(first + mean)
        return problem, TrueMean(mean, [1, 4, 9])

    study = ja.simulate(3, design, ["aicc", "aic"], np.tri(3, dtype=bool), replicates=REPLICATES)
    assert np.all(abs(z(study, "aicc")) < 3.5)
    assert np.all(z(study, "aic") < -20)
