"""What a prediction needs, and the intervals around it."""

import dataclasses

import jax
import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import jaxaic as ja
from tests._inputs.cases import survey
from tests._results.making import exhaustive, listed, sample

X, Y = sample()
NEW = X[:7] + 1
MASK = np.array([True, False, True, True, False])
d = survey()


@pytest.mark.parametrize(
    "data", [("y ~ x + log(z + 9) + g", d), (d[["x", "z", "g"]], d.y)], ids=["formula", "frame"]
)
def test_only_the_chosen_terms_columns_are_read(data):
    problem = ja.regression(*data)
    line, means, null = listed(problem, [[1, 0, 0, 0], [0, 0, 1, 1], [0, 0, 0, 0]]).models
    expected = np.polyval(np.polyfit(d.x, d.y, 1), d.x)
    for new in (d[["x"]], d.x, d.assign(z=np.nan, g="new"), pl.from_pandas(d[["x"]])):
        assert_allclose(line.predict(new)[:, 0], expected)
    assert_allclose(means.predict(d[["g"]])[:, 0], d.groupby("g").y.transform("mean"))
    for new in (d[[]], d.z, pl.from_pandas(d)):
        assert_allclose(null.predict(new), np.full((30, 1), d.y.mean()))
    with pytest.raises(ValueError, match="lacks 'x'"):
        line.predict(d[["z", "g"]])
    with pytest.raises(ValueError, match="column 'x'"):
        line.predict(d.assign(x=np.nan))


def test_an_array_may_have_gaps_in_the_columns_left_out():
    result = listed(ja.regression(X, Y), MASK)
    assert_allclose(result.predict(np.where(MASK, X, np.nan)), result.predict(X))


def test_predictions_may_be_traced():
    result = listed(ja.regression(X, Y), MASK)
    assert_allclose(jax.jit(result.predict)(NEW), result.predict(NEW))


def by_statsmodels(mask, response, intercept=True, weights=1.0, new_weights=None):
    old, new = (np.c_[np.ones((len(x), int(intercept))), x[:, mask]] for x in (X, NEW))
    fit = sm.WLS(Y[:, response], old, weights).fit()
    return fit.get_prediction(new, weights=1.0 if new_weights is None else new_weights)


@pytest.mark.parametrize("kind", ["prediction", "confidence"])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("weights", [None, np.full(30, 5.0), 1 + np.arange(30) % 4])
@pytest.mark.parametrize("new_weights", [None, np.arange(1.0, 8)])
def test_one_models_intervals_are_those_of_statsmodels(kind, intercept, weights, new_weights):
    result = listed(ja.regression(X, Y, intercept, weights), MASK)
    for estimates in (result, result.models[0], result.average()):
        limits = np.stack(estimates.predict_interval(NEW, 0.9, kind, weights=new_weights), -1)
        for response in range(2):
            given = 1.0 if weights is None else weights
            expected = by_statsmodels(MASK, response, intercept, given, new_weights)
            assert_allclose(limits[:, response], expected.conf_int(kind == "prediction", 0.1))


def test_an_averages_intervals_include_the_spread_between_models():
    result = exhaustive(X, Y, top=6)
    average = result.average()
    each = [by_statsmodels(mask, 1) for mask in result.masks]
    centre = average.weights @ [one.predicted_mean for one in each]
    squares = [
        stats.t.ppf(0.975, one.df) ** 2 * (one.se_mean**2 + (one.predicted_mean - centre) ** 2)
        for one in each
    ]
    half = np.sqrt(average.weights @ squares)
    lower, upper = average.predict_interval(NEW, kind="confidence")
    assert_allclose([lower[:, 1], upper[:, 1]], [centre - half, centre + half])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"kind": "mean"}, '"prediction" or "confidence"'),
        ({"weights": 0}, "positive"),
        ({"weights": [1, 2]}, "one row for each"),
        ({"offset": 1}, "it has none"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        listed(ja.regression(X, Y), MASK).predict_interval(NEW, **options)


def test_intervals_that_cannot_be_known_are_refused():
    with pytest.raises(ValueError, match="no residual"):
        listed(ja.regression(X[:4], Y[:4]), MASK).predict_interval(NEW)
    traced = jax.jit(lambda weights: ja.regression(X, Y, weights=weights))(np.arange(1.0, 31))
    concrete = listed(ja.regression(X, Y, weights=np.arange(1.0, 31)), MASK)
    np.testing.assert_allclose(
        listed(traced, MASK).predict_interval(NEW), concrete.predict_interval(NEW)
    )
    with pytest.raises(ValueError, match="scale of its weights"):
        listed(dataclasses.replace(traced, weight_unit=None), MASK).predict_interval(NEW)
