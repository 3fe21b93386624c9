import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaic as ja
from tests._results.making import listed, sample
from tests._results.test_estimates import MASK, least_squares


def james_stein(X, Y, mask):
    """The intercept and coefficients in one matrix."""
    values, errors = least_squares(X, Y, mask)
    for j in 1 + np.flatnonzero(mask):
        values[j] *= max(0, 1 - (Y.shape[1] - 2) / np.sum((values[j] / errors[j]) ** 2))
    values[0] = Y.mean(axis=0) - X.mean(axis=0) @ values[1:]
    return values


@pytest.mark.parametrize("responses", [3, 8, 200])
def test_shrunken_estimates_follow_the_formula(responses):
    X, Y = sample(responses=responses)
    result = listed(ja.regression(X, Y), [MASK, ~MASK])
    first, second = james_stein(X, Y, MASK), james_stein(X, Y, ~MASK)
    average = result.average()
    pairs = (result, first), (average, average.weights[0] * first + average.weights[1] * second)
    for estimates, expected in pairs:
        shrunken = pickle.loads(pickle.dumps(estimates.shrunken())).shrunken()
        assert_allclose(
            np.vstack([shrunken.intercept, shrunken.coefficients]), expected, atol=1e-10
        )
        assert_allclose(shrunken.predict(X), expected[0] + X @ expected[1:])
        assert_allclose(np.mean(shrunken.predict_interval(X), axis=0), shrunken.predict(X))
        assert "Shrunken" in repr(shrunken)


@pytest.mark.parametrize("responses", [1, 2])
def test_few_responses_are_left_as_they_are(responses):
    result = listed(ja.regression(*sample(responses=responses)), MASK)
    assert_allclose(result.shrunken().coefficients, result.coefficients)
    assert "needs three responses" in repr(result.shrunken())


def test_a_constant_response_changes_no_other():
    X, Y = sample(responses=8)
    found = listed(ja.regression(X, np.c_[Y, np.ones(30)]), MASK).shrunken().coefficients
    assert_allclose(found, np.c_[james_stein(X, Y, MASK)[1:], np.zeros(5)], atol=1e-10)


def test_the_null_model_and_means():
    X, Y = sample(responses=8)
    assert_allclose(listed(ja.regression(X, Y), np.zeros(5)).shrunken().intercept, Y.mean(axis=0))
    with pytest.raises(AttributeError, match="shrunken belongs to regressions"):
        listed(ja.mean_vector(X), MASK).shrunken()
