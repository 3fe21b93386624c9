"""Criteria that users write."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxaic as ja
from tests import reference
from tests.criteria.cases import TABLE

NARROW, _, MEANS, _ = TABLE
masks = NARROW.masks
X, Y = (NARROW.data(0)[key] for key in "XY")
problem = ja.regression(X, Y)
scatters = [reference.scatter(np.column_stack([np.ones(20), X[:, mask]]), Y) for mask in masks]


def test_a_formula_over_named_statistics():
    @ja.Criterion
    def mixed(s):
        """A bit of everything."""
        return s.log_det + s.trace / s.total_trace + s.k

    expected = [
        reference.logdet(V) + np.trace(V) / np.trace(scatters[0]) + mask.sum() + 1
        for V, mask in zip(scatters, masks, strict=True)
    ]
    np.testing.assert_allclose(mixed(problem, masks), expected, rtol=1e-9)
    assert (str(mixed), mixed.__doc__) == ("mixed", "A bit of everything.")


def test_a_formula_over_the_mask_and_the_scatter_matrix_with_a_range_and_a_parameter():
    def priced(s, price):
        cost = jnp.where(s.mask, price * jnp.arange(6.0), 0).sum()
        return ja.Score(s.V[0, 1] + cost, shared=7.0, valid=s.size < 6)

    expected = np.array([V[0, 1] for V in scatters]) + masks @ (0.5 * np.arange(6)) + 7
    expected[masks.all(axis=1)] = np.inf
    found = ja.Criterion(priced, parameters=[0.5])(problem, masks)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_formula_may_pass_over_a_statistic_that_does_not_exist():
    @ja.Criterion
    def either(s):
        return jnp.where(jnp.isfinite(s.log_det), s.log_det, s.trace)

    repeated = ja.regression(X, np.column_stack([Y, Y[:, 0]]))
    expected = [np.trace(V) + V[0, 0] for V in scatters]
    np.testing.assert_allclose(either(repeated, masks), expected, rtol=1e-9)


def test_a_formula_for_means_with_its_own_ridge():
    def penalised(s):
        return s.F + s.size

    data = MEANS.data(0)
    criterion = ja.Criterion(means=penalised, ridge_factor=lambda n, p: 3.0)
    first, second = data["samples"]
    V = 15 * np.cov(first.T) + 10 * np.cov(second.T)
    d = first.mean(axis=0) - second.mean(axis=0)
    S = (V + 3 * reference.a1(V, 25) * np.eye(4) + 16 * 11 / 27 * np.outer(d, d)) / 27
    expected = 27 * (4 * np.log(2 * np.pi) + reference.logdet(S))
    assert float(criterion(MEANS.problem(data), [0, 0, 0, 0])) == pytest.approx(expected, rel=1e-9)


def test_mistakes_in_a_formula_are_named():
    with pytest.raises(TypeError, match="needs a formula"):
        ja.Criterion("aic")
    with pytest.raises(ValueError, match="one number for one candidate"):
        ja.Criterion(lambda s: s.V)(problem, masks)
    with pytest.raises(AttributeError, match="logdet"):
        ja.Criterion(lambda s: s.logdet)(problem, masks)
    with pytest.raises(ValueError, match=r"'logdet'.*log_det"):
        ja.Criterion(lambda s: s.L, bound="logdet")


@ja.Criterion
def decorated(s):
    return s.n * s.L + 4 * s.k * s.p


def rebound(s):
    return s.F + s.size


rebound = ja.Criterion(means=rebound)


def test_a_criterion_that_took_its_formulas_name_is_pickled():
    assert pickle.loads(pickle.dumps(rebound)).means is rebound.means
    result = ja.select(problem, decorated)
    for _ in range(2):
        loaded = pickle.loads(pickle.dumps(result))
        assert (loaded.criterion, str(loaded)) == ("decorated", str(result))
    assert pickle.loads(pickle.dumps(decorated.varying)).regression is decorated.regression


@pytest.mark.parametrize("criterion", [ja.criteria.aicc, ja.criteria.gic(3.0), decorated])
def test_the_varying_part_has_the_same_differences(criterion):
    leaves, structure = jax.tree.flatten(criterion.varying)
    assert structure != jax.tree.structure(criterion)
    varying = pickle.loads(pickle.dumps(structure.unflatten(leaves)))
    whole, part = (ja.select(problem, one, "exhaustive") for one in (criterion, varying))
    np.testing.assert_array_equal(part.masks, whole.masks)
    np.testing.assert_allclose(np.diff(part.scores), np.diff(whole.scores), atol=1e-9)
    assert (part.scores[0] == whole.scores[0]) == (criterion is decorated)


def test_a_formula_is_scored_under_a_transfer_guard():
    with jax.transfer_guard("disallow"):
        guarded = decorated(problem, masks)
    np.testing.assert_array_equal(guarded, decorated(problem, masks))
