import dataclasses
import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import jaxaic.sklearn
from jaxaic.sklearn import SubsetRegressor, SubsetSelector
from tests._inputs.cases import ROWS, arrays, dummies, every_mask, frames, trial
from tests._results.test_shrunken import james_stein
from tests.reference import regression_score

X, Y = arrays()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [SubsetRegressor, SubsetSelector])
def test_scikit_learns_own_checks(kind):
    # The checks use a dozen shapes, and of all searches this one compiles least for each.
    check_estimator(kind(search="nested"))


def test_the_regressor_is_least_squares_on_the_chosen_features():
    weights = np.arange(ROWS) % 3 + 1
    fitted = SubsetRegressor("bic", "forward").fit(X, Y, weights=weights)
    expected = LinearRegression().fit(X[:, [0, 2]], Y, sample_weight=weights)
    assert fitted.support_.tolist() == [True, False, True, False]
    np.testing.assert_allclose(fitted.coef_[:, [0, 2]], expected.coef_)
    np.testing.assert_array_equal(fitted.coef_[:, [1, 3]], 0)
    np.testing.assert_allclose(fitted.intercept_, expected.intercept_)
    np.testing.assert_allclose(fitted.predict(X), expected.predict(X[:, [0, 2]]))


def test_names_pass_through_a_pipeline():
    selector = SubsetSelector("bic", "forward", include=["noise"])
    pipeline = make_pipeline(StandardScaler(), selector).set_output(transform="pandas")
    assert list(pipeline.fit_transform(*frames())) == ["age", "mass", "noise"]
    assert selector.result_.selected == ("age", "mass", "noise")


def test_cross_validation_selects_within_each_fold():
    expected = []
    for train, test in KFold(2).split(X):
        best = min(every_mask(4), key=lambda m, at=train: regression_score("bic", X[at], Y[at], m))
        fitted = LinearRegression().fit(X[train][:, best], Y[train])
        expected.append(fitted.score(X[test][:, best], Y[test]))
    for model in (
        SubsetRegressor("bic", "forward"),
        make_pipeline(SubsetSelector("bic", "forward"), LinearRegression()),
    ):
        np.testing.assert_allclose(cross_val_score(model, X, Y, cv=2), expected)


def test_a_group_may_hold_every_indicator_of_a_factor():
    design = np.c_[dummies(trial().a), X[:, :2]]
    responses = Y + 5 * design[:, [2]]
    fitted = SubsetRegressor("bic", "forward", groups={"a": [0, 1, 2]}).fit(design, responses)
    assert fitted.support_.tolist() == [True, True, False, True, False]
    np.testing.assert_allclose(
        fitted.predict(design), design @ fitted.coef_.T + fitted.intercept_, atol=1e-12
    )


@pytest.mark.parametrize("kind", [SubsetRegressor, SubsetSelector])
@pytest.mark.parametrize(
    "column", [trial().a, np.arange(ROWS).astype("datetime64[D]"), [np.nan, *X[1:, 0]]]
)
def test_a_column_that_is_not_numbers_is_named(kind, column):
    frame, responses = frames()
    with pytest.raises(ValueError, match=r"column 'dose' of X.*earlier in the pipeline"):
        kind().fit(frame.assign(dose=column), responses)
    if kind is SubsetRegressor:
        with pytest.raises(ValueError, match="column 'dose' of X"):
            kind("bic", "forward").fit(frame, responses).predict(frame.assign(dose=column))


def test_text_in_an_array_is_named_by_its_position():
    with pytest.raises(ValueError, match="column 4 of X holds text"):
        SubsetSelector().fit(np.c_[X.astype(object), trial().a], Y)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [SubsetRegressor, SubsetSelector])
def test_an_interrupted_search_is_never_scored(kind, monkeypatch):
    def interrupted(*arguments, **options):
        result = jaxaic.select(*arguments, **options)
        outcome = dataclasses.replace(result._outcome, stopped="interrupt")
        return dataclasses.replace(result, _outcome=outcome)

    monkeypatch.setattr(jaxaic.sklearn, "select", interrupted)
    estimator = kind("bic", "forward")
    with pytest.raises(KeyboardInterrupt):
        cross_validate(estimator, X, Y, cv=2, scoring=lambda *_: 0)
    with pytest.raises(KeyboardInterrupt):
        estimator.fit(X, Y)
    assert not hasattr(estimator, "result_")


def test_the_regressor_can_shrink():
    responses = np.c_[Y, np.random.default_rng(1).normal(size=(ROWS, 4))]
    fitted = SubsetRegressor("bic", "forward", shrink=True).fit(X, responses)
    expected = james_stein(X, responses, fitted.support_)
    assert fitted.support_.any()
    np.testing.assert_allclose(np.vstack([fitted.intercept_, fitted.coef_.T]), expected)
    np.testing.assert_allclose(fitted.predict(X), expected[0] + X @ expected[1:])


def test_a_regressor_pickled_without_the_shrink_option():
    fitted = SubsetRegressor("bic", "forward").fit(X, Y)
    expected = fitted.predict(X)
    del fitted.shrink, fitted._shrunken
    loaded = pickle.loads(pickle.dumps(fitted))
    np.testing.assert_array_equal(loaded.predict(X), expected)
    assert clone(loaded).shrink is False
    assert repr(loaded) == "SubsetRegressor(criterion='bic', search='forward')"
