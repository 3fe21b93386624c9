"""Coefficients, predictions and standard errors."""

import pickle
import tracemalloc
from fractions import Fraction

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaic as ja
from tests import data
from tests._results.making import exhaustive, listed, sample

MASK = np.array([True, False, True, True, False])


def least_squares(X, Y, mask):
    """The intercept and coefficients in one matrix, and their standard errors."""
    design = np.column_stack([np.ones(len(X)), X[:, mask]])
    values, squares, *_ = np.linalg.lstsq(design, Y)
    noise = squares / (len(X) - design.shape[1])
    whole, errors = np.zeros((2, X.shape[1] + 1, Y.shape[1]))
    whole[[True, *mask]] = values
    errors[[True, *mask]] = np.sqrt(np.outer(np.diag(np.linalg.inv(design.T @ design)), noise))
    return whole, errors


@pytest.mark.parametrize("responses", [1, 3, 50])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("mask", [MASK, np.zeros(5, bool)], ids=["some", "null"])
def test_weighted_estimates_are_those_of_lstsq(responses, intercept, mask):
    X, Y = sample(responses=responses)
    weights = np.arange(30) % 4
    result = listed(ja.regression(X, Y, intercept=intercept, weights=weights), mask)
    design, root = np.column_stack([np.full(30, intercept), X * mask]), np.sqrt(weights)[:, None]
    expected = np.linalg.lstsq(root * design, root * Y)[0]
    assert_allclose(result.intercept, expected[0], atol=1e-11)
    assert_allclose(result.coefficients, expected[1:], atol=1e-11)
    assert not result.coefficients[~mask].any()
    assert_allclose(result.predict(X[:4] + 1), expected[0] + (X[:4] + 1) @ expected[1:], atol=1e-10)


def test_every_listed_model_has_its_own_estimates():
    X, Y = sample()
    for model in exhaustive(X, Y).models:
        expected, _ = least_squares(X, Y, model.mask)
        assert_allclose(np.vstack([model.intercept, model.coefficients]), expected, atol=1e-11)


def exact_least_squares(design, y):
    """The normal equations solved in rational arithmetic."""
    both = np.vectorize(Fraction, otypes=[object])(np.column_stack([design, y]))
    system = both[:, :-1].T @ both
    for at in range(len(system)):
        row = system[at] / system[at, at]
        system = system - np.outer(system[:, at], row)
        system[at] = row
    return system[:, -1].astype(float)


@pytest.mark.parametrize(("name", "degree", "digits"), [("longley", 0, 10), ("filip", 10, 6)])
def test_ill_conditioned_data_keep_their_digits(name, degree, digits):
    values = data.table(f"nist_{name}")
    y, X = values[:, 0], values[:, 1:] ** (np.arange(1, degree + 1) if degree else 1)
    with jax.enable_x64(False):
        result = listed(ja.regression(X, y), np.ones(X.shape[1]))
        found = np.vstack([result.intercept, result.coefficients])[:, 0]
    expected = exact_least_squares(np.column_stack([np.ones(len(y)), X]), y)
    assert_allclose(found, expected, rtol=10.0**-digits)


def test_units_and_a_far_origin_change_no_prediction():
    X, Y = sample()
    X = np.round(X * 64) / 64  # so that adding 1e9 rounds nothing
    moved = X * [2.0**-27, 1, 2.0**40, 1, 1] + [0, 0, 0, 1e9, 0]
    expected = listed(ja.regression(X, Y), MASK).predict(X)
    assert_allclose(listed(ja.regression(moved, Y), MASK).predict(moved), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("weights", "estimates", "errors"),
    [
        # coef(summary(lm(y ~ x1 + x2, cement, weights = w))) in R 4.2
        (
            None,
            [52.577348882089503, 1.468305742215555, 0.662250491274645],
            [2.2861743345033547, 0.1213009236062667, 0.0458547214685228],
        ),
        (
            [1, 1, 1, 4, 4, 0, 2, 2, 1, 1, 3, 1, 1],
            [53.03244306236311, 1.36188300562944, 0.65773586208195],
            [2.0974617923585694, 0.1183254890423097, 0.0417580043482368],
        ),
    ],
)
def test_the_coefficient_table_is_that_of_r(weights, estimates, errors):
    cement = data.table("hald_cement")
    result = listed(ja.regression(cement[:, :4], cement[:, 4], weights=weights), [1, 1, 0, 0])
    frame = result.coefficient_table().to_frame()
    assert list(frame["column"]) == ["(intercept)", "0", "1"]
    assert_allclose(frame["estimate"], estimates, rtol=1e-11)
    assert_allclose(frame["optimistic_std_error"], errors, rtol=1e-11)


def test_averages_follow_the_formulas():
    X, Y = sample()
    result = exhaustive(X, Y, top=6)
    weights = np.exp(-result.scores / 2) / np.exp(-result.scores / 2).sum()
    values, errors = np.stack([least_squares(X, Y, mask) for mask in result.masks], axis=1)
    expected = np.tensordot(weights, values, 1)
    spread = np.sqrt(np.tensordot(weights, errors**2 + (values - expected) ** 2, 1))
    average = result.average()
    assert_allclose(average.weights, weights)
    assert_allclose(np.vstack([average.intercept, average.coefficients]), expected, atol=1e-11)
    assert_allclose(average.predict(X), expected[0] + X @ expected[1:])
    assert_allclose(
        average.conditional_coefficients, expected[1:] / (weights @ result.masks)[:, None]
    )
    found = average.coefficient_table().to_frame()["optimistic_std_error"].to_numpy()
    assert_allclose(found.reshape(2, 6).T, spread)
    assert_allclose(result.models[:1].average().coefficients, result.coefficients)


def generalised_least_squares(samples, basis, s):
    d = samples[0].mean(0) - sum(other.mean(0) for other in samples[1:])
    V = sum((len(one) - 1) * np.cov(one.T) for one in samples)
    n, p = sum(len(one) - 1 for one in samples), len(d)
    P = np.linalg.inv(V + s(n, p) * np.trace(V) / (n * p) * np.eye(p))
    return np.linalg.solve(basis.T @ P @ basis, basis.T @ P @ d)


@pytest.mark.parametrize(
    ("criterion", "p", "s"),
    [
        (ja.criteria.aicc, 6, lambda n, p: 0),
        (ja.criteria.ridge_large_n, 6, lambda n, p: np.sqrt(n * p)),
        (ja.criteria.ridge_identity, 40, lambda n, p: np.sqrt(p)),
        (ja.criteria.ridge_sqrt_n, 40, lambda n, p: np.sqrt(n)),
    ],
    ids=["aicc", "large_n", "identity", "sqrt_n"],
)
@pytest.mark.parametrize("groups", [1, 2])
@pytest.mark.parametrize("general", [False, True])
def test_a_mean_is_the_generalised_least_squares_fit(criterion, p, s, groups, general):
    rng = np.random.default_rng(2)
    samples = [
        1 + rng.normal(size=(rows, p)) @ rng.normal(size=(p, p)) for rows in (14, 9)[:groups]
    ]
    basis = rng.normal(size=(p, 4)) * [1, 10, 0.1, 1] if general else np.eye(p)
    problem = (ja.mean_vector, ja.two_sample)[groups - 1](*samples, basis if general else None)
    columns = np.arange(basis.shape[1])
    with jax.enable_x64(False):
        for model in listed(
            problem, [columns % 3 == 0, columns < 0, columns >= 0], None, criterion
        ).models:
            expected = np.zeros(len(columns))
            expected[model.mask] = generalised_least_squares(samples, basis[:, model.mask], s)
            assert_allclose(model.coefficients, expected, atol=1e-10)
            assert_allclose(model.mean, basis @ expected, atol=1e-10)


def test_a_mean_without_a_ridge_follows_the_units_of_its_components():
    Y = sample(responses=5)[1]
    units = np.array([1e-8, 1, 1e12, 1, 1e5])
    expected = listed(ja.mean_vector(Y), MASK).mean * units
    assert_allclose(listed(ja.mean_vector(Y * units), MASK).mean, expected, rtol=1e-10)


def test_the_variance_of_an_estimated_mean_is_unbiased():
    rng = np.random.default_rng(3)
    mixing = rng.normal(size=(5, 5))
    mask = np.arange(5) < 1
    fits = [
        listed(ja.mean_vector(rng.normal(size=(12, 5)) @ mixing), mask)._fit for _ in range(1000)
    ]
    errors = np.array([fit.variances[0] - fit.values[0] ** 2 for fit in fits])
    noise = errors.std() / np.sqrt(len(fits))
    assert abs(errors.mean()) < 3.5 * noise < 0.25 * np.mean([fit.variances for fit in fits])


def test_a_wide_mean_needs_no_square_matrix():
    problem = ja.mean_vector(np.random.default_rng(4).normal(size=(8, 20_000)))
    result = listed(problem, np.arange(20_000) > 2, criterion=ja.criteria.ridge_identity)
    tracemalloc.start()
    mean = result.mean
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.count_nonzero(mean) == 19_997
    assert peak < 50e6


def test_a_formula_with_a_factor_predicts_new_rows_after_pickling():
    X, Y = sample()
    frame = pd.DataFrame({"x": X[:, 0], "soil": [*"abc"] * 10, "u": Y[:, 0], "v": Y[:, 1]})
    result = listed(ja.regression("u + v ~ soil * x", frame), np.ones(5))
    result = pickle.loads(pickle.dumps(result))
    rows = frame.soil == "c"
    lines = np.polynomial.polynomial.polyfit(X[rows, 0], Y[rows], 1)
    new = pd.DataFrame({"soil": ["c", "c"], "x": [0.0, 1.0]})
    assert_allclose(result.predict(new), [lines[0], lines.sum(axis=0)])
    assert result.selected == ("soil", "x", "soil:x")
    assert list(result.coefficient_table().to_frame()["response"]) == ["u"] * 6 + ["v"] * 6


def test_mistakes_are_explained():
    X, Y = sample()
    regression, means = listed(ja.regression(X, Y), MASK), listed(ja.mean_vector(X), MASK)
    with pytest.raises(ValueError, match="had 5 columns"):
        regression.predict(X[:, MASK])
    with pytest.raises(AttributeError, match="A regression has coefficients"):
        _ = regression.mean
    with pytest.raises(AttributeError, match="predict belongs to regressions"):
        means.predict(X)
    with pytest.raises(ValueError, match="no models"):
        regression.models[:0].average()
