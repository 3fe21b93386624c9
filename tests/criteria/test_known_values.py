"""Scores against figures that were found elsewhere."""

import csv

import jax
import numpy as np
import pytest
from sklearn.datasets import load_iris

import jaxaic as ja
from tests import data, reference
from tests.criteria import recorded


def test_every_recorded_case_is_covered():
    assert {row["case"] for row in recorded.rows()} == {*recorded.REGRESSIONS, *recorded.MEANS}


@pytest.mark.thorough
@pytest.mark.parametrize("case", recorded.REGRESSIONS)
def test_recorded_regression_scores(case):
    X, Y, options = recorded.regression(case)
    problem = ja.regression(X, Y, **options)
    for name, (masks, expected) in recorded.scores(case, problem.columns).items():
        found = getattr(ja.criteria, name)(problem, masks)
        np.testing.assert_allclose(found, expected, rtol=1e-9, err_msg=name)
        literal = reference.regression_score(name, X, Y, masks[-1], **options)
        assert literal == pytest.approx(expected[-1], rel=1e-9)


@pytest.mark.thorough
@pytest.mark.parametrize("case", recorded.MEANS)
def test_recorded_mean_scores(case):
    samples, basis = recorded.means(case)
    problem = (ja.mean_vector if len(samples) == 1 else ja.two_sample)(*samples, basis=basis)
    for name, (masks, expected) in recorded.scores(case, problem.columns).items():
        found = getattr(ja.criteria, name)(problem, masks)
        np.testing.assert_allclose(found, expected, rtol=1e-9, err_msg=name)
        literal = reference.mean_score(name, samples, masks[-1], basis=basis)
        assert literal == pytest.approx(expected[-1], rel=1e-9)


def full_model_aic(X, y):
    return ja.criteria.aic(ja.regression(X, y), np.ones(X.shape[1], bool))


def nist(name):
    """The design, the response and the certified residual sum of squares."""
    with data.path_of("nist_certified").open() as file:
        certified = next(row for row in csv.DictReader(file) if row["dataset"] == name)
    values = data.table(f"nist_{name}")
    X = values[:, 1:] ** np.arange(1, int(certified["degree"]) + 1)
    return X, values[:, 0], float(certified["rss"])


@pytest.mark.parametrize(
    ("name", "traced"), [("longley", False), ("wampler4", False), ("filip", False), ("filip", True)]
)
def test_nist_certified_residual_sums_of_squares(name, traced):
    X, y, certified = nist(name)
    score = float((jax.jit(full_model_aic) if traced else full_model_aic)(X, y))
    n, parameters = len(y), X.shape[1] + 2
    found = n * np.exp((score - 2 * parameters) / n - 1) / (2 * np.pi)
    assert found == pytest.approx(certified, rel=1e-7, abs=0)


def test_nist_wampler_1_is_an_exact_fit():
    X, y, certified = nist("wampler1")
    assert certified == 0
    scores = np.asarray(ja.criteria.aic(ja.regression(X, y), ~np.eye(6, 5, dtype=bool)))
    assert np.isfinite(scores[:5]).all()
    assert scores[5] == -np.inf


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        # fit <- lm(Sepal.Length ~ Sepal.Width, iris); c(AIC(fit), BIC(fit))
        ({}, [371.9916713255, 381.0235772078]),
        # ... with weights = rep(c(1, 1, 1, 4, 4, 0), 25)
        ({"weights": np.tile([1, 1, 1, 4, 4, 0], 25)}, [346.2607045866, 354.7456457985]),
        # ... with Sepal.Length ~ 0 + Sepal.Width
        ({"intercept": False}, [491.9517275034, 497.9729980916]),
    ],
)
def test_iris_gives_what_r_gives(options, expected):
    length, width = load_iris().data[:, :2].T
    # colSums(iris[1:2]): older copies of these data differ from R's in two rows.
    assert [length.sum(), width.sum()] == pytest.approx([876.5, 458.6])
    problem = ja.regression(width, length, **options)
    found = [float(criterion(problem, [True])) for criterion in (ja.criteria.aic, ja.criteria.bic)]
    assert found == pytest.approx(expected, rel=1e-11)
