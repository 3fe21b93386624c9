"""Wide responses keep their digits, whichever way they are reduced."""

import numpy as np
import pytest

import jaxaic as ja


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
