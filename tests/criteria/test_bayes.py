import functools
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.special

import jaxaic as ja
from jaxaic.criteria import bayes
from tests.criteria import posterior
from tests.criteria.posterior import PRIOR, all_masks, data, frame_with_factors


def some_masks(columns, count=6):
    shares = np.linspace(0, 1, count)[:, None]
    return np.random.default_rng(1).random((count, columns)) < shares


@pytest.mark.parametrize("shape", [(30, 5, 1), (30, 5, 3), (12, 5, 40), (10, 25, 3), (9, 90, 20)])
@pytest.mark.parametrize("scale", [True, False])
def test_the_score_is_the_matrix_t_density(shape, scale):
    (X, Y), masks = data(*shape), some_masks(shape[1])
    weights = np.random.default_rng(2).uniform(0.2, 3, len(X))
    for given in None, weights:
        problem = ja.regression(X, Y, weights=given)
        expected = posterior.scores(X, Y, masks, weights=given, scale=scale)
        found = bayes(problem, **PRIOR, scale=scale)(problem, masks)
        np.testing.assert_allclose(found, expected, rtol=1e-10)


def blocks_of(frame, names):
    return [pd.get_dummies(frame[[name]]).to_numpy(float) for name in names]


@pytest.mark.parametrize("include", [[], ["f"], ["u", "h"]])
def test_factors_and_included_terms(include):
    frame, names = frame_with_factors(), ["u", "f", "h", "w", "k"]
    # Its level "x" is a level of f, so the two overlap.
    frame["k"] = np.where(frame.f == "a", "x", np.where(frame.v > 0, "y", "z"))
    problem, Y = ja.regression(frame[names], frame[["y", "z"]]), frame[["y", "z"]].to_numpy()
    free = [name for name in names if name not in include]
    blocks, included = blocks_of(frame, free), blocks_of(frame, include)
    for made in bayes(problem, **PRIOR), functools.partial(bayes, **PRIOR):
        result = ja.select(problem, made, "exhaustive", top=32, include=include)
        assert len(result.models) == 2 ** len(free)
        for model in result.models:
            chosen = np.isin(free, model.terms)
            expected = posterior.score(blocks, Y, chosen, **PRIOR, included=included)
            assert model.score == pytest.approx(expected, rel=1e-10)
    direct = bayes(problem, **PRIOR, include=include)
    np.testing.assert_allclose(direct(problem, result.masks), result.scores, rtol=1e-10)
    assert (direct(problem, np.zeros(problem.columns, bool)) == np.inf) == bool(include)
    if not include:
        both = np.isin(names, ["f", "k"])
        found = ja.search.forward(problem, direct, include=both, max_size=2)
        assert found.score == pytest.approx(posterior.score(blocks, Y, both, **PRIOR), rel=1e-10)


def test_an_enumeration_has_the_models_that_are_wider_than_the_data():
    (X, Y), masks = data(5, 8, 2), all_masks(8)
    problem = ja.regression(X, Y)
    expected = posterior.probabilities(posterior.scores(X, Y, masks), masks)
    for limit in None, 8, 7:
        result = ja.select(problem, bayes(problem, **PRIOR), "exhaustive", 256, max_size=limit)
        assert len(result.scores) == 256 - (limit == 7)
    np.testing.assert_allclose(result.importance, expected, atol=0.02)


@pytest.mark.parametrize(
    "shape", [(20, 4, 2), pytest.param((7, 10, 9), marks=pytest.mark.thorough)]
)
def test_jit_vmap_and_grad(shape):
    (X, Y), masks = data(*shape), some_masks(shape[1])

    def scores(Y, g=PRIOR["g"]):
        problem = ja.regression(X, Y)
        return bayes(problem, **PRIOR | {"g": g})(problem, masks)

    found = jax.jit(jax.vmap(scores))(np.stack([Y, Y**2]))
    np.testing.assert_allclose(found, [posterior.scores(X, one, masks) for one in (Y, Y**2)])
    by_y, by_g = jax.jit(jax.grad(lambda *both: scores(*both).sum(), (0, 1)))(Y, 7.0)
    step = 1e-5 * np.random.default_rng(0).normal(size=Y.shape)
    change = (scores(Y + step, 7 + 1e-5) - scores(Y - step, 7 - 1e-5)).sum() / 2
    assert np.vdot(by_y, step) + 1e-5 * float(by_g) == pytest.approx(float(change), rel=1e-5)


@pytest.mark.thorough
def test_a_criterion_with_factors_is_an_argument_of_a_program_in_float32():
    frame = frame_with_factors()
    problem = ja.regression("y + z ~ u + f + h + w", frame)
    criterion = bayes(problem, include=["w"])
    result = ja.select(problem, criterion, "exhaustive")
    with jax.enable_x64(False):
        found = jax.jit(lambda one, *rest: one(*rest))(criterion, problem, result.masks)
    np.testing.assert_allclose(found, result.scores, rtol=1e-5)


@pytest.mark.parametrize("shape", [(60, 8, 6), (25, 8, 60)])
def test_the_estimates_nearly_maximise_the_likelihood_summed_over_models(shape):
    problem, masks = ja.regression(*data(*shape)), all_masks(shape[1])
    made = bayes(problem)

    def log_likelihood(factors):
        values = np.array([made.g, made.ridge, made.df]) * factors
        scores = np.asarray(bayes(problem, *values)(problem, masks)) + np.log(values[2])
        return scipy.special.logsumexp(-scores / 2)

    others = [(2, 1, 1), (0.5, 1, 1), (1, 1.3, 1), (1, 0.7, 1), (1, 3, 3), (1, 0.3, 0.3)]
    assert log_likelihood(1) > max(map(log_likelihood, others))
    assert str(bayes(problem)) == str(made)


def test_given_hyperparameters_are_kept_and_the_others_stay_in_range():
    rng = np.random.default_rng(0)
    problem = ja.regression(rng.normal(size=(40, 30)), rng.normal(size=(40, 4)))
    made = bayes(problem)
    assert made.g >= 1 - 1e-9
    assert made.ridge / made.df <= 2
    assert bayes(problem, g=0.01).g == 0.01
    assert bayes(problem, ridge=1e6).ridge == 1e6
    assert bayes(problem, df=0.1).ridge <= 0.2 + 1e-9


def test_units_and_a_constant_response_change_nothing():
    X, Y = data(30, 5, 3)
    masks, problem = some_masks(5), ja.regression(X, Y)
    other = ja.regression(X * 1e4, np.column_stack([Y * [1e-6, 1, 1e6], np.ones(30)]))
    np.testing.assert_allclose(bayes(other)(other, masks), bayes(problem)(problem, masks))


@pytest.mark.parametrize("name", ["g", "ridge", "df"])
@pytest.mark.parametrize("value", [0, -1.0, np.nan, np.inf, "1", [1.0, 2.0], True])
def test_a_bad_hyperparameter_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=f"^{name} must be"):
        bayes(ja.regression(*data(10, 3, 1)), **{name: value})


def test_what_it_cannot_score_is_refused():
    X, Y = data(10, 3, 2)
    problem = ja.regression(X, Y)
    with pytest.raises(ValueError, match="does not hold its rows"):
        bayes(jax.tree.map(np.asarray, problem))
    with pytest.raises(ValueError, match="Give all three"):
        jax.jit(lambda Y: bayes(ja.regression(X, Y)).g)(Y)
    with pytest.raises(TypeError, match="regression, not Means"):
        ja.select(ja.mean_vector(Y), "bayes")
    with pytest.raises(ValueError, match="leave none"):
        ja.select(ja.regression(X[:3], Y[:3]), "bayes", include=[0, 1])
    with pytest.raises(ValueError, match="made for 3 columns"):
        bayes(problem)(ja.regression(X[:, :2], Y), [True, False])
    with pytest.raises(ValueError, match=r"criteria\.bayes\(problem\)"):
        ja.search.forward(problem, "bayes")


@pytest.mark.parametrize("search", ["forward", "backward", "stepwise", "knock_one_out", "nested"])
def test_the_local_searches_find_clear_effects(search):
    problem = ja.regression(*data(40, 12, 10, effect=2))
    result = pickle.loads(pickle.dumps(ja.select(problem, "bayes", search)))
    assert result.selected == (0, 1)
    assert "size limit" not in str(result).lower()


def test_stability_estimates_the_prior_of_each_resample():
    report = ja.stability(ja.regression, *data(40, 6, 10, effect=2), criterion="bayes", resamples=3)
    np.testing.assert_array_equal(report.inclusion[:2], 1)
