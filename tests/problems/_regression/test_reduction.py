"""Wide responses keep their digits, whichever way they are reduced."""

import jax
import numpy as np
import pytest

import jaxaic as ja
from tests.tiers import sampled


@pytest.mark.parametrize("noise", [1, 3e-2, 1e-4, 1e-9])
@pytest.mark.parametrize("intercept", [True, False])
def test_the_residual_trace_of_many_responses(noise, intercept):
    rng = np.random.default_rng(0)
    X, errors = rng.normal(size=(30, 3)), noise * rng.normal(size=(30, 5000))
    weights = np.r_[0, 0, np.ones(28)]
    problem = ja.regression(X, X @ rng.normal(size=(3, 5000)) + errors, intercept, weights)
    design = np.column_stack([X, np.ones((30, int(intercept)))])[2:]
    squares = np.linalg.lstsq(design, errors[2:])[1].sum()
    result = ja.select(problem, "spherical", include=[0, 1, 2])
    expected = 28 * 5000 * (np.log(2 * np.pi * squares / 28 / 5000) + 1) + 2 * (
        5000 * (3 + intercept) + 1
    )
    assert result.scores[0] == pytest.approx(expected, abs=1e-7 + 1e-11 / noise)


@pytest.mark.parametrize("responses", sampled([range(12), range(8), [0, 1, 1]], range(12)))
def test_a_singular_scatter_is_no_fault_under_debug_nans(responses):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(8, 2)), rng.normal(size=(8, 12))[:, responses]
    with jax.debug_nans(True):
        problem = jax.jit(ja.regression)(X, Y)
    for criterion in ja.criteria.aic, ja.criteria.cp:
        assert np.all(criterion(problem, np.tri(2, dtype=bool)) == np.inf)
