"""No finite wrong score and no false proof, however errors compound."""

import itertools

import jax
import numpy as np
import pytest

import jaxaic as ja
from tests._scoring.hard_designs import EVERY_MASK, KINDS, Case
from tests.reference import regression_score
from tests.tiers import sampled, thorough

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# Whether it is of means, the criterion, and the responses or components.
CRITERIA = [
    (False, "aic", 2),
    (False, "spherical", 2),
    (False, "cp", 3),
    (False, "ridge_cp", 50),
    (False, "ridge_identity", 50),
    (False, "ridge_candidate", 50),
    (False, "ridge_naive", 3),
    (False, "diagonal", 2),
    (True, "aic", 14),
    (True, "ridge_naive", 14),
    (True, "ridge_large_p", 45),
]
# Between them they take both determinants and traces, from shared matrices and from their own.
SEARCHED_IN_FLOAT32 = "aic", "ridge_cp", "ridge_identity", "ridge_large_p"
ROUTES = {"host": np.float64, "compiled": np.float64, "single": np.float32}


def chained(seed, a):
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(40, 11))
    X = Z.copy()
    X[:, 1:6] = Z[:, :5] + a * Z[:, 1:6]
    return ja.regression(X, Z[:, [5]] + rng.normal(size=(40, 2)))


def options_of(route):
    return {} if route == "host" else {"devices": jax.devices(), "dtype": ROUTES[route]}


@pytest.mark.parametrize("route", sampled(ROUTES, "host"))
def test_chained_columns_get_their_true_optimum(route):
    result = ja.select(chained(1, 0.03), "aic", **options_of(route))
    assert (result.selected, result.proven) == ((*range(8), 10), True)
    assert result.scores[0] == pytest.approx(219.50, abs=0.005)
    assert result.importance[0] == pytest.approx(1, abs=0.005)
    result = ja.select(chained(2, 0.2), "aic", **options_of(route))
    assert (result.selected, result.proven) == (tuple(range(7)), True)
    assert result.scores[0] == pytest.approx(234.72, abs=0.005)


@pytest.mark.parametrize("transform", [lambda f: f, jax.jit], ids=["eager", "jit"])
def test_a_smooth_basis_in_float32(transform):
    rng, t = np.random.default_rng(2), np.linspace(0, 1, 40)
    X = np.exp(-0.5 * ((t[:, None] - np.linspace(0, 1, 11)) / 0.15) ** 2)
    Y = np.sin(np.outer(t, rng.uniform(5, 25, 2))) + 0.05 * rng.normal(size=(40, 2))
    with jax.enable_x64(False):
        score = transform(ja.criteria.spherical)(
            ja.regression(X, Y), ~np.isin(np.arange(11), [7, 9, 10])
        )
    assert score.dtype == np.float32
    assert float(score) == pytest.approx(-223.13, abs=0.02)


def cases_for(means, name, responses):
    """Each kind of design twice. Over the criteria, each meets conditions from 1e2 to 1e12."""
    seed = CRITERIA.index((means, name, responses))
    for at, (kind, turn) in enumerate(itertools.product(KINDS, range(2))):
        exponent = 2 + (seed + at) % 3 if turn else 5 + (seed + at) % 8
        yield Case(means, name, kind, 10.0**exponent, seed, responses)


def check_searches(case, criterion, route):
    dtype, truth = ROUTES[route], case.truth
    bounded = ["branch_and_bound"] if criterion.bound else []
    for search in ["exhaustive", *bounded]:
        result = ja.select(case.problem, criterion, search, 5, each_size=True, **options_of(route))
        assert result.proven
        errors = case.check(result.masks, result.scores, np.float64)
        # Models may change places only within their own rounding.
        slack = 1e-6 + 2 * errors.max()
        np.testing.assert_allclose(
            case.truth_of(result.masks), np.sort(truth)[:5], atol=slack, rtol=0
        )
        for model in result.best_by_size:
            (error,) = case.check(model.mask[None], [model.score], np.float64)
            least = truth[EVERY_MASK.sum(1) == model.mask.sum()].min()
            assert case.truth_of(model.mask) <= least + slack + 2 * error
        if search == "exhaustive":
            weights = np.exp((truth.min() - truth) / 2)
            weights /= weights.sum()
            close = {"atol": slack + (1e-3 if dtype == np.float64 else 0.05)}
            np.testing.assert_allclose(result.importance, weights @ EVERY_MASK, **close)
            np.testing.assert_allclose(result.weights, np.sort(weights)[:-6:-1], **close)
    for search, mask in (
        (ja.search.Forward(9), ~EVERY_MASK[0]),
        (ja.search.Backward(9), EVERY_MASK[0]),
        ("stepwise", ~EVERY_MASK[0]),
    ):
        result, mask = (
            ja.select(case.problem, criterion, search, 200, **options_of(route)),
            mask.copy(),
        )
        case.check(result.masks, result.scores, np.float64)
        for step in result.path:
            mask[[*step.added, *step.dropped]] ^= True
            case.check(mask[None], [step.score], dtype)


needs_extended_precision = pytest.mark.skipif(
    np.finfo(np.longdouble).eps > 1e-18, reason="this platform has no extended precision"
)


@needs_extended_precision
@pytest.mark.parametrize("kind", KINDS)
def test_searches_of_a_hard_design_on_the_host(kind):
    check_searches(Case(False, "aic", kind, 1e8, 0, 2), ja.criteria.aic, "host")


@thorough
@needs_extended_precision
@pytest.mark.parametrize(("means", "name", "responses"), CRITERIA)
def test_hard_designs_against_extended_precision(means, name, responses):
    criterion = getattr(ja.criteria, name)
    for at, case in enumerate(cases_for(means, name, responses)):
        for dtype, call in (
            (np.float64, criterion),
            (np.float32, criterion),
            (np.float32, jax.jit(criterion)),
        ):
            with jax.enable_x64(dtype == np.float64):
                scores = call(jax.tree.map(np.copy, case.problem), EVERY_MASK)
            case.check(EVERY_MASK, scores, dtype)
            # In float32, the harder designs count as dependent.
            assert np.isfinite(scores).mean() > (
                0.99 if dtype == np.float64 else 0.5 * (at % 2) - 0.01
            )
        # The milder designs are the ones that float32 can get wrong without noticing.
        single = at % 2 and name in SEARCHED_IN_FLOAT32
        double = "compiled" if (means, name) == (False, "aic") else "host"
        check_searches(case, criterion, "single" if single else double)


@pytest.mark.parametrize("means", [False, True])
def test_a_problem_that_was_rounded_to_float32_is_searched_as_it_stands(means):
    problem = Case(means, "aic", "chain", 1e3, 0, 14 if means else 2).problem
    with jax.enable_x64(False):
        rounded = jax.device_put(jax.tree.map(np.copy, problem))
    result = ja.select(rounded, "aic", "exhaustive", top=len(EVERY_MASK))
    weights = np.exp(-result.deltas / 2)
    np.testing.assert_allclose(result.importance, weights @ result.masks / weights.sum(), atol=1e-8)


@thorough
def test_strong_signals_in_float32_under_a_criterion_that_squares_the_scatter():
    masks, scores = EVERY_MASK[:8, -3:], jax.jit(ja.criteria.ridge_candidate)
    for seed in range(400):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(9, 3)) + rng.uniform(0, 3) * rng.normal(size=(9, 1))
        signal = 10 ** rng.uniform(-1, 1.7) * X[:, :2] @ rng.normal(size=(2, 12))
        Y = signal + rng.normal(size=(9, 12))
        with jax.enable_x64(False):
            found = scores(ja.regression(X, Y), masks)
        expected = [regression_score("ridge_candidate", X, Y, mask) for mask in masks]
        np.testing.assert_allclose(found, expected, rtol=0, atol=0.1)
