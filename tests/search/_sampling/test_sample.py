import pickle

import jax
import numpy as np
import pytest

import jaxaic as ja
from jaxaic.criteria import bayes
from jaxaic.search import Sample
from tests.criteria import posterior
from tests.criteria.posterior import PRIOR, all_masks, data, frame_with_factors
from tests.data import diabetes, yeast
from tests.tiers import thorough

QUICK = Sample(steps=256)


def agrees(result, exact):
    """The importance is close to that of an enumeration, and within its stated error."""
    gaps = abs(result.importance - exact)
    assert gaps.max() < 0.03
    assert (gaps < 5 * result.importance_error + 0.002).all()


def check(problem, criterion, search=QUICK, devices=None, **limits):
    exact = ja.select(problem, criterion, "exhaustive", 3, **limits)
    result = ja.select(problem, criterion, search, 3, devices=devices, **limits)
    agrees(result, exact.importance)
    np.testing.assert_allclose(result.scores, exact.scores)
    np.testing.assert_allclose(result.weights, exact.weights, atol=0.04)
    assert (result.weights_over, result.search, result.proven) == ("sampled", "sample", False)


@pytest.mark.parametrize("shape", [(30, 7, 2), (5, 8, 2), (12, 7, 30)])
def test_importance_is_the_posterior_probability(shape):
    (X, Y), masks = data(*shape, effect=0.3), all_masks(shape[1])
    problem = ja.regression(X, Y)
    result = ja.select(problem, bayes(problem, **PRIOR), QUICK)
    agrees(result, posterior.probabilities(posterior.scores(X, Y, masks), masks))


@pytest.mark.parametrize("criterion", ["bic", "mcp", "spherical", "calibrated", "ridge_full"])
def test_any_criterion(criterion):
    check(ja.regression(*data(30, 6, 2, effect=0.3)), criterion)


@pytest.mark.parametrize("criterion", ["aicc", "ridge_identity", "fdr"])
def test_the_means(criterion):
    Y = np.random.default_rng(0).normal(size=(30, 7)) + np.linspace(0, 0.6, 7)
    check(ja.mean_vector(Y), criterion)


@pytest.mark.parametrize("criterion", ["bayes", "cp"])
@pytest.mark.parametrize("limits", [{}, {"max_size": 3}, {"include": ["u"], "exclude": ["w"]}])
def test_factors_marginality_and_constraints(criterion, limits):
    check(ja.regression("y + z ~ u * v + f * u + h + w", frame_with_factors()), criterion, **limits)


def test_an_interaction_without_margins_is_found():
    frame = frame_with_factors(200)
    noise = np.random.default_rng(1).normal(size=(200, 30))
    Y = noise + np.outer(frame.u * frame.v, np.resize([1, -1], 30))
    problem = ja.regression("~ u * v + w", frame, responses=Y)
    assert ja.select(problem, "bic", QUICK).term_importance["u:v"] > 0.99


@pytest.mark.filterwarnings("ignore:These columns are linearly dependent")
@pytest.mark.parametrize("criterion", ["bayes", "bic"])
def test_copies_of_a_column_share_its_probability(criterion):
    X, Y = data(40, 5, 20, effect=2)
    check(ja.regression(np.c_[X, X[:, 0]], Y), criterion, Sample(steps=400))


def test_chains_pass_through_invalid_models():
    def pairs(s):
        return ja.Score(s.n * s.L, valid=s.size == 2)

    check(ja.regression(*data(30, 5, 1, effect=0.2)), pairs)


def test_the_stated_error_is_honest():
    problem = ja.regression(*data(30, 8, 1, effect=0.3))
    exact = ja.select(problem, "bic", "exhaustive").importance
    results = [ja.select(problem, "bic", Sample(key, steps=64)) for key in range(8)]
    ratios = [(result.importance - exact) / result.importance_error for result in results]
    assert 0.7 < np.sqrt(np.mean(np.square(ratios))) < 1.4


@thorough
@pytest.mark.usefixtures("optimised")
@pytest.mark.parametrize(("load", "columns"), [(yeast, 25), (diabetes, 26)])
def test_the_defaults_are_within_two_hundredths_of_an_enumeration(load, columns):
    problem = ja.regression(*load(columns))
    exact = ja.select(problem, "bayes", "exhaustive").importance
    np.testing.assert_allclose(ja.select(problem, "bayes").importance, exact, atol=0.02)


def test_a_key_repeats_and_nothing_compiles(compilations):
    problem = ja.regression(*data(30, 40, 2))
    results = [ja.select(problem, "bayes", Sample(key, steps=32)) for key in (1, 1, 2)]
    assert not compilations
    results.append(ja.select(problem, "bayes", Sample(jax.random.key(1), steps=32)))
    same = [np.array_equal(results[0].importance, one.importance) for one in results[1:]]
    assert same == [True, False, True]
    assert str(pickle.loads(pickle.dumps(results[0]))) == str(results[0])


def test_chains_that_disagree_are_reported():
    """Only the models of one or of eight terms have any weight."""

    def two_modes(s):
        return 60 * s.xp.minimum(abs(s.size - 1), abs(s.size - 8)) + 0 * s.L

    with pytest.warns(UserWarning, match="chains disagree"):
        result = ja.select(ja.regression(*data(40, 8, 1)), two_modes, Sample(steps=32))
    assert "The chains disagree" in " ".join(str(result).split())


def test_a_time_limit_stops_the_chains_and_says_so(capsys):
    with pytest.warns(UserWarning, match="stopped in their warm-up"):
        result = ja.select(ja.regression(*data(30, 8, 1)), "bic", "sample", time_limit=0)
    assert (result.stopped, result.proven) == ("time_limit", False)
    ja.select(result.problem, "bayes", Sample(steps=1), progress=True)
    assert "100%" in capsys.readouterr().err


def test_no_choice_no_valid_model_and_an_exact_fit():
    X, Y = data(20, 3, 1)
    problem = ja.regression(X, Y)
    result = ja.select(problem, "bayes", include=[1], max_size=1)
    assert (result.importance.tolist(), len(result.credible_sets())) == ([0, 1, 0], 0)
    np.testing.assert_allclose(result.average().coefficients, result.coefficients)
    assert ja.select(ja.regression(X[:, :0], Y), "bayes").selected == ()
    with pytest.raises(ValueError, match="no allowed candidate"):
        ja.select(problem, lambda s: ja.Score(s.L, valid=s.size < 0), "sample")
    with pytest.warns(UserWarning, match="exact fit"):
        assert ja.select(ja.regression(X, 2 * X[:, 1]), "bic", "sample").selected == (1,)
    assert ja.select(ja.regression(X, 2 * X[:, 1]), "bayes").selected == (1,)


@pytest.mark.parametrize("options", [{"key": "a"}, {"chains": 1}, {"steps": 1.5}, {"error": 0}])
def test_a_bad_option_is_named(options):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(options))} must be"):
        Sample(**options)


@thorough
def test_on_the_devices():
    problem = ja.regression("y + z ~ u * v + f + w", frame_with_factors())
    check(problem, "bayes", devices=jax.devices(), dtype=np.float32)


@thorough
@pytest.mark.parametrize("criterion", ["bayes", "cp"])
def test_as_a_pure_function(criterion):
    X, Y = data(30, 6, 2, effect=0.3)
    stack, keys = np.stack([Y, Y[::-1]]), jax.random.split(jax.random.key(0))
    if criterion == "bayes":
        criterion = bayes(ja.regression(X, Y), **PRIOR)

    def sample(Y, key):
        return Sample(key, steps=256)(ja.regression(X, Y), criterion, max_size=4)

    found = jax.jit(jax.vmap(sample))(stack, keys)
    for at, one in enumerate(stack):
        exact = ja.select(ja.regression(X, one), criterion, "exhaustive", max_size=4)
        own = jax.tree.map(lambda leaf, at=at: np.asarray(leaf[at]), found)
        agrees(own, exact.importance)
        np.testing.assert_array_equal(own.mask, exact.masks[0])
        assert own.score == pytest.approx(exact.scores[0])
