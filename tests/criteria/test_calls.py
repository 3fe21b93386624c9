"""What a call of a criterion accepts, and what it says when it cannot."""

import jax
import numpy as np
import pytest

import jaxaic as ja
from jaxaic.criteria import as_criterion
from tests.criteria.cases import TABLE

NARROW, _, MEANS, _ = TABLE
problem, means = NARROW.problem(NARROW.data(0)), MEANS.problem(MEANS.data(0))
masks, aicc = NARROW.masks, ja.criteria.aicc


@pytest.mark.parametrize("wrong", [np.ones(7, bool), np.ones((2, 5), bool), [0, 2, 5], True])
@pytest.mark.parametrize("transform", [lambda f: f, jax.jit], ids=["eager", "jit"])
def test_masks_of_the_wrong_length_raise(wrong, transform):
    with pytest.raises(ValueError, match=r"shape \(\.\.\., 6\).*numpy\.isin"):
        transform(aicc)(problem, wrong)


@pytest.mark.parametrize("wrong", [np.arange(6), [0, 0, 0, 0, 0, -1], [0.5] * 5 + [np.nan]])
def test_masks_holding_other_numbers_raise(wrong):
    with pytest.raises(ValueError, match="list of positions"):
        aicc(problem, wrong)


def test_masks_holding_text_raise():
    with pytest.raises(TypeError, match="booleans or numbers"):
        aicc(problem, list("abcdef"))


def test_traced_masks_holding_positions_score_infinity():
    found = jax.jit(aicc)(problem, np.array([np.arange(6), masks[2]]))
    np.testing.assert_allclose(found, [np.inf, float(aicc(problem, masks[2]))], rtol=1e-12)


def test_masks_may_be_integers_floats_or_lists_of_any_leading_shape():
    expected = np.asarray(aicc(problem, masks))
    for same in (masks.astype(np.int8), masks.astype(float), masks.tolist()):
        np.testing.assert_array_equal(aicc(problem, same), expected)
    np.testing.assert_array_equal(aicc(problem, masks.reshape(2, 4, 6)), expected.reshape(2, 4))
    assert aicc(problem, masks[3]).shape == ()


@pytest.mark.parametrize("transform", [lambda f: f, jax.jit], ids=["eager", "jit"])
def test_an_empty_stack_gives_an_empty_result(transform):
    assert transform(aicc)(problem, []).shape == (0,)
    found = transform(aicc)(problem, np.zeros((3, 0, 6), bool))
    assert (found.shape, found.dtype) == ((3, 0), np.float64)


def test_the_wrong_kind_of_problem_lists_the_criteria_that_apply():
    with pytest.raises(TypeError, match=r"cp does not apply to a mean.*ridge_large_p") as error:
        ja.criteria.cp(means, MEANS.masks)
    assert "mcp" not in str(error.value)
    with pytest.raises(TypeError, match=r"does not apply to a regression.*ridge_cp"):
        ja.criteria.ridge_large_p(problem, masks)
    with pytest.raises(TypeError, match=r"jaxaic\.regression"):
        aicc(np.ones((20, 6)), masks)


@pytest.mark.parametrize(
    ("name", "way_out"),
    [("paic", "future="), ("mpaic", "future="), ("aicm", "random="), ("aicr", "intercept=True")],
)
def test_a_criterion_says_what_the_problem_lacks(name, way_out):
    data = NARROW.data(0)
    bare = ja.regression(data["X"], data["Y"], intercept=name != "aicr")
    with pytest.raises(ValueError, match=way_out):
        as_criterion(name)(bare, masks)


def test_a_stack_of_problems_asks_for_vmap():
    with pytest.raises(ValueError, match=r"jax\.vmap"):
        aicc(jax.tree.map(lambda leaf: np.stack([leaf, leaf]), problem), masks)


def test_a_ridge_is_refused_where_the_formula_would_not_hold():
    with pytest.raises(ValueError, match="these take one: ridge_cp, ridge_naive"):
        ja.criteria.ridge_identity(problem, masks, ridge=1.0)


@pytest.mark.parametrize("ridge", [0, -1.0, np.inf, np.nan, np.ones(2)])
def test_a_ridge_is_one_positive_number(ridge):
    with pytest.raises(ValueError, match="ridge must be"):
        ja.criteria.ridge_cp.with_ridge(ridge)


def test_names():
    assert as_criterion("AICc") is aicc
    assert str(as_criterion(ja.criteria.ebic)) == "ebic(1)"
    assert str(ja.criteria.ridge_cp.with_ridge(2)) == "ridge_cp(ridge=2)"
    with pytest.raises(ValueError, match="Did you mean 'ridge_full'"):
        as_criterion("ridge_ful")
    with pytest.raises(ValueError, match=r"gic\(c\)"):
        as_criterion("gic")
