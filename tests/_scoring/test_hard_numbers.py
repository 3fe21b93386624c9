"""Data at the edge of what floating point holds. The shapes are the table's, to reuse programs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxaic as ja
from tests import reference
from tests.criteria.cases import ANY_P, TABLE
from tests.tiers import sampled

NARROW, WIDE, MEANS, WIDE_MEANS = TABLE
UNIT_FREE = ["aic", "aicc", "maic", "aicm", "paic", "mpaic", "cp", "mcp", "diagonal"]


@pytest.fixture(params=["jitted", "in_numpy"])
def by_row(request):
    def scores(case, data):
        found = getattr(case, request.param)(data, case.masks)
        return dict(zip(case.rows, np.asarray(found), strict=True))

    return scores


@pytest.mark.thorough
def test_units_and_large_means_change_no_differences_between_scores(by_row):
    data = NARROW.data(0)
    units, shift = np.array([1e-8, 1e12, 1, 1, 1, 1]), np.array([0, 0, 1e9, 0, 0, 0])
    moved = {key: data[key] * units + shift for key in ("X", "future")}
    moved |= {"Y": data["Y"] * units[:3] + shift[:3], "weights": 1e6 * data["weights"]}
    before, after = by_row(NARROW, data), by_row(NARROW, data | moved)
    for row in UNIT_FREE:
        np.testing.assert_allclose(np.diff(after[row]), np.diff(before[row]), atol=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("case", [NARROW, WIDE], ids=repr)
def test_a_nearly_perfect_fit_keeps_its_digits(case, by_row):
    data = case.data(0)
    noise = np.random.default_rng(1).normal(size=data["Y"].shape)
    data["Y"] = data["X"][:, :3] @ noise[:3] + 1e-6 * noise
    found, expected = by_row(case, data), dict(zip(case.rows, case.expected(data), strict=True))
    # Where the fit is poor V is singular to 12 digits, which the transcription cannot follow.
    for row in case.rows:
        np.testing.assert_allclose(found[row][1:3], expected[row][1:3], rtol=1e-6, err_msg=row)


@pytest.mark.thorough
@pytest.mark.parametrize("case", [NARROW, WIDE], ids=repr)
def test_an_exact_fit_scores_minus_infinity(case, by_row):
    data = case.data(0)
    data["Y"] = data["X"][:, :3] @ data["Y"][:3]
    found = by_row(case, data)
    assert not np.isnan(list(found.values())).any()
    likelihoods = {"aic", "aicc", "paic", "spherical", "diagonal", "ridge_identity", "ridge_naive"}
    for row in likelihoods & set(case.rows):
        assert np.isneginf(found[row][1:3]).all(), row
        assert np.isfinite(found[row][0])
    assert np.isposinf(found["ridge_cp"]).all()


@pytest.mark.parametrize("value", [0.0, 0.1])
def test_a_constant_predictor_spoils_only_the_candidates_that_hold_it(value):
    data = NARROW.data(0)
    data["X"][:, 2] = data["future"][:, 2] = value
    NARROW.check(NARROW.jitted(data, NARROW.masks), NARROW.expected(data))


@pytest.mark.parametrize("kind", ["repeated", "constant"])
def test_singular_responses_leave_only_the_criteria_that_need_no_inverse(kind, by_row):
    data = NARROW.data(0)
    data["Y"][:, 2] = data["Y"][:, 0] if kind == "repeated" else 0.1
    working = set(ANY_P) - ({"diagonal"} if kind == "constant" else set())
    for row, found in by_row(NARROW, data).items():
        expected = [
            NARROW.reference(row, data, mask, None) if row in working else np.inf
            for mask in NARROW.masks
        ]
        np.testing.assert_allclose(found, expected, rtol=1e-9, err_msg=row)


@pytest.mark.thorough
@pytest.mark.parametrize("case", [MEANS, WIDE_MEANS], ids=repr)
def test_a_constant_component_needs_a_ridge(case, by_row):
    data = case.data(0)
    for sample in data["samples"]:
        sample[:, 1] = 0.1
    for row, found in by_row(case, data).items():
        name, _, given = row.partition("+")
        ridge = data["ridge"] if given else None
        expected = [
            case.reference(name, data, mask, ridge) if name.startswith("ridge") else np.inf
            for mask in case.masks
        ]
        np.testing.assert_allclose(found, expected, rtol=1e-9, err_msg=row)


@pytest.mark.thorough
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("case", sampled(TABLE, NARROW, WIDE, WIDE_MEANS), ids=repr)
def test_traced_values_that_are_not_finite_give_infinity(case, bad):
    leaves, structure = jax.tree.flatten(case.data(0))
    for index in [index for index, leaf in enumerate(leaves) if leaf.ndim]:
        spoilt = [leaf.copy() for leaf in leaves]
        spoilt[index].flat[1] = bad
        assert np.isposinf(case.jitted(structure.unflatten(spoilt), case.masks)).all()


@pytest.mark.thorough
def test_a_traced_negative_weight_or_ridge_gives_infinity():
    data = WIDE.data(0)
    found = WIDE.jitted(data | {"ridge": -data["ridge"]}, WIDE.masks)
    assert np.isposinf(found[WIDE.rows.index("ridge_cp+ridge")]).all()
    data["weights"][0] = -1
    assert np.isposinf(WIDE.jitted(data, WIDE.masks)).all()


def test_a_large_determinant_does_not_overflow():
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(300, 2)), 0.1 * rng.normal(size=(300, 200))
    expected = reference.regression_score("aicc", X, Y, [True, False])
    problem = ja.regression(X, Y)
    assert float(ja.criteria.aicc(problem, [True, False])) == pytest.approx(expected, rel=1e-9)


def test_no_predictors():
    Y = NARROW.data(0)["Y"]
    expected = reference.regression_score("mcp", Y[:, :0], Y, [])
    assert float(ja.criteria.mcp(ja.regression(Y[:, :0], Y), [])) == pytest.approx(expected)


def test_half_precision_data_are_reduced_in_float32():
    X = jax.ShapeDtypeStruct((20, 3), jnp.bfloat16)
    assert jax.eval_shape(ja.regression, X, X).dtype == np.float32
    assert jax.eval_shape(ja.mean_vector, X).dtype == np.float32
