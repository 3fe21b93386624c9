import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.stats
from matplotlib import pyplot

import jaxaic as ja
from jaxaic import plot
from jaxaic.criteria import bayes
from jaxaic.search import Sample
from jaxaic.sklearn import SubsetRegressor
from tests.criteria.posterior import PRIOR, data, frame_with_factors

matplotlib.use("Agg")


@pytest.fixture(scope="module")
def twins():
    """Columns 0 and 1 are real, and column 5 is nearly column 0."""
    X, Y = data(60, 8, 3, effect=1.5)
    X[:, 5] = X[:, 0] + 0.01 * np.random.default_rng(1).normal(size=60)
    return X, ja.select(ja.regression(X, Y), "bayes")


def test_a_model_has_the_estimates_of_a_generalised_ridge():
    frame, weights = frame_with_factors(), np.linspace(0.5, 2, 40)
    problem = ja.regression("y + z ~ w + u + f", frame, weights=weights)
    result = ja.select(problem, bayes(problem, **PRIOR), "exhaustive", include=["w"])
    (model,) = (model for model in result.models if len(model.terms) == 3)
    X = np.c_[np.ones(40), frame.w, frame.u, frame.f == "b", frame.f == "c"]
    Z, Y = (weights[:, None] ** 0.5 * part for part in (X, frame[["y", "z"]].to_numpy()))
    left = Z - Z[:, :2] @ np.linalg.lstsq(Z[:, :2], Z)[0]
    blocks = (left[:, term].T @ left[:, term] / PRIOR["g"] for term in ([2], [3, 4]))
    covariance = np.linalg.inv(Z.T @ Z + scipy.linalg.block_diag(np.zeros((2, 2)), *blocks))
    b = covariance @ Z.T @ Y
    np.testing.assert_allclose(np.vstack([model.intercept, model.coefficients]), b)
    noise, t = (Y * (Y - Z @ b)).sum(0) / 38, scipy.stats.t.ppf(0.95, 38)
    half = t * np.sqrt(np.outer(np.diag(covariance), noise))
    np.testing.assert_allclose(model.coefficient_interval(0.9), [(b - half)[1:], (b + half)[1:]])
    half = t * np.sqrt(np.outer(np.diag(X @ covariance @ X.T) + 1, noise))
    found = model.predict_interval(frame, 0.9, weights=np.ones(40))
    np.testing.assert_allclose(found, [X @ b - half, X @ b + half])


def test_intervals_are_quantiles_of_the_mixture():
    X, Y = data(25, 4, 2, effect=0.3)
    problem = ja.regression(X, Y)
    exact = ja.select(problem, criterion := bayes(problem, **PRIOR), "exhaustive", 16)
    average, law = exact.average(), scipy.stats.t(24)

    def below(points, interval_of):
        lower, upper = np.moveaxis([interval_of(model) for model in exact.models], 1, 0)
        scales = np.maximum((upper - lower) / 2 / law.ppf(0.975), 1e-100)
        return np.tensordot(exact.weights, law.cdf((points - (lower + upper) / 2) / scales), 1)

    for interval_of in lambda one: one.coefficient_interval(), lambda one: one.predict_interval(X):
        for limit, level in zip(interval_of(average), (0.025, 0.975), strict=True):
            assert (below(limit - 1e-9, interval_of) < level + 1e-5).all()
            assert (below(limit + 1e-9, interval_of) > level - 1e-5).all()
    sampled = ja.select(problem, criterion).average()
    np.testing.assert_allclose(sampled.coefficients, average.coefficients, atol=0.02)
    np.testing.assert_allclose(sampled.predict_interval(X), average.predict_interval(X), atol=0.06)
    np.testing.assert_allclose(
        sampled.coefficient_interval(), average.coefficient_interval(), atol=0.08
    )
    assert sampled.models[int(sampled.weights.argmax())].score == pytest.approx(exact.scores[0])


def test_interchangeable_terms_share_a_set(twins):
    _, result = twins
    assert sorted(sorted(one.terms) for one in result.credible_sets()) == [[0, 5], [1]]
    assert all(0.95 <= one.probability <= 1 for one in result.credible_sets())
    assert 0.2 < result.importance[5] < 0.8
    with pytest.raises(ValueError, match="level must be"):
        result.credible_sets(95)


def test_uncorrelated_terms_never_share_a_set():
    X = np.linalg.qr(np.random.default_rng(0).normal(size=(50, 2)))[0]
    result = ja.select(
        ja.regression(X, X.sum(1) + np.sin(np.arange(50)) / 99), "bic", "sample", max_size=1
    )
    assert result.importance.sum() > 0.99 > 0.95 > result.importance.max()
    assert len(result.credible_sets()) == 0


def test_without_draws_it_says_how_to_get_them(twins):
    result = ja.select(twins[1].problem, "bic", "stepwise")
    for call in result.credible_sets, lambda: plot.probabilities(result):
        with pytest.raises(ValueError, match='search="sample"'):
            call()
    assert np.isnan(result.importance_error).all()
    assert not any("Importance" in ax.get_title() for ax in result.plot().axes)
    pyplot.close("all")


def test_everything_pickles_and_reports(twins):
    X, result = twins
    average = result.average()
    for one in result, average, average.shrunken(), result.credible_sets():
        assert str(pickle.loads(pickle.dumps(one))) == str(one)
    np.testing.assert_allclose(average.fitted, average.predict(X))
    assert average.r2 == pytest.approx(result.r2, abs=0.02)
    assert "shrunken fit" in " ".join(str(result.summary()).split())
    assert result.tests(99).terms == result.selected
    assert len(result.effects(draws=99).to_frame())
    assert min(result.drop_costs.values()) > 0


def test_the_average_of_a_mean():
    Y = np.random.default_rng(0).normal(size=(30, 4)) + np.array([0, 0, 0.4, 2])
    result = ja.select(ja.mean_vector(Y), "bic", Sample(steps=256))
    exact = ja.select(result.problem, "bic", "exhaustive", 16).average()
    np.testing.assert_allclose(result.average().mean, exact.mean, atol=0.02)
    lower, upper = result.average().coefficient_interval()
    assert lower[3] < 2 < upper[3]
    assert (3,) in [one.terms for one in result.credible_sets()]


def test_the_regressor_can_average():
    X, Y = data(30, 6, 2)
    fitted = SubsetRegressor("bayes", average=True).fit(X, Y)
    np.testing.assert_allclose(fitted.predict(X), fitted.result_.average().predict(X))
    np.testing.assert_allclose(fitted.predict(X), X @ fitted.coef_.T + fitted.intercept_)


def test_the_plot_puts_each_term_at_its_position(twins):
    _, result = twins
    positions = pd.Series(np.arange(8.0) * 10)[::-1]
    ax = plot.probabilities(result, positions)
    points = np.vstack(
        [dots.get_offsets() for dots in ax.collections if hasattr(dots, "get_sizes")]
    )
    np.testing.assert_allclose(
        points[points[:, 0].argsort()].T, [positions[::-1], result.importance]
    )
    ax = plot.probabilities(result, chromosomes=list("aaaabbbb"))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b"]
    assert "Probability" in result.plot().axes[0].get_title()
    with pytest.raises(ValueError, match="each of the 8 terms"):
        plot.probabilities(result, [1, 2])
    pyplot.close("all")
