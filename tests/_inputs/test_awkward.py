"""Input that has tripped other selection packages, from the data to the result."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxaic as ja
from tests._inputs.cases import ROWS, arrays, dummies, every_mask, frames, trial
from tests.data import table
from tests.reference import regression_score

X, Y = arrays()
NAMED_X, NAMED_Y = frames()
MASKS = every_mask(4)


def literal(name, X, Y, masks=MASKS, **options):
    return np.array([regression_score(name, X, Y, mask, **options) for mask in masks])


def select(problem, criterion="aic", search="forward", **options):
    return ja.select(problem, criterion, search, **options)


def assert_no_nan(result):
    for values in result.scores, result.weights, result.importance, result.coefficients:
        assert not np.isnan(values).any()
    assert "nan" not in str(result).lower()


@pytest.mark.parametrize("scale", [1, np.array([1e-9, 1e9, 1, 1e5])])
@pytest.mark.parametrize(
    ("changes", "dependent"),
    [
        ({"dose": lambda d: 1.0 * (d.dose > 0), "noise": lambda d: 1 - d.dose}, ["dose", "noise"]),
        ({"noise": lambda d: d.age}, ["age", "noise"]),
        ({"noise": lambda d: d.age + d.dose}, ["age", "dose", "noise"]),
    ],
)
def test_dependent_columns(changes, dependent, scale):
    data = NAMED_X.assign(**changes)
    problem = ja.regression(data * scale, Y)
    spoilt = MASKS[:, data.columns.isin(dependent)].all(axis=1)
    scores = np.asarray(ja.criteria.aic(problem, MASKS))
    np.testing.assert_array_equal(np.isposinf(scores), spoilt)
    np.testing.assert_allclose(scores[~spoilt], literal("aic", data, Y, MASKS[~spoilt]))
    assert problem.rank == 4
    # Cp scales by the full model, whose K is its rank: the redundant column changes nothing.
    reduced = literal("cp", data.iloc[:, :3], Y, MASKS[::2, :3])
    np.testing.assert_allclose(ja.criteria.cp(problem, MASKS[::2]), reduced)
    with pytest.warns(UserWarning, match=", ".join(map(repr, dependent))) as caught:
        result = select(problem)
    assert len(caught) == 1
    assert np.isfinite(result.scores).all()


@pytest.mark.parametrize("value", [0, 1, 0.1])
def test_a_constant_predictor(value):
    with pytest.warns(UserWarning, match=r"constant.*'dose'"):
        result = select(ja.regression(NAMED_X.assign(dose=value), Y), "bic")
    assert result.selected == ("age", "mass")
    assert not result.masks[:, 1].any()
    assert_no_nan(result)


@pytest.mark.parametrize(
    ("predictors", "responses", "cause"),
    [
        (X[:4, :1], X[:4, 1:], "p = 3.*n = 4"),
        (X, Y[:, [0, 0]], "p = 2.*dependent.*n = 40"),
        (X, np.c_[Y[:, 0], 1 - Y[:, 0]], "p = 2.*dependent.*n = 40"),
    ],
)
def test_a_singular_covariance(predictors, responses, cause):
    problem = ja.regression(predictors, responses)
    with pytest.raises(ValueError, match=f"{cause}.*criterion='ridge_") as caught:
        select(problem)
    advised = str(caught.value).split("'")[-2]
    result = select(problem, advised)
    np.testing.assert_allclose(result.scores, literal(advised, predictors, responses, result.masks))


def test_a_constant_response():
    responses = NAMED_Y.assign(v=0.1)
    problem = ja.regression(X, responses)
    for criterion in "aic", "diagonal":
        with pytest.raises(ValueError, match="constant: 'v'"):
            select(problem, criterion)
    with pytest.warns(UserWarning, match="constant: 'v'"):
        result = select(problem, "ridge_cp")
    np.testing.assert_allclose(result.scores, literal("ridge_cp", X, responses, result.masks))


def test_candidates_outside_the_range_of_aicc():
    problem = ja.regression(X[:6], Y[:6, 0])
    scores = ja.criteria.aicc(problem, MASKS)
    np.testing.assert_array_equal(np.isposinf(scores), MASKS.sum(axis=1) >= 3)
    result = select(problem, "aicc", top=16)
    assert result.weights[result.masks.sum(axis=1) < 3].sum() == pytest.approx(1)
    assert_no_nan(result)
    with pytest.raises(ValueError, match=r"no allowed candidate.*n = 6"):
        select(problem, "aicc", include=[0, 1, 2])


@pytest.mark.parametrize("responses", [2 * X[:, 1], np.c_[Y[:, 0], X[:, 1]]])
def test_an_exact_fit(responses):
    with pytest.warns(UserWarning, match="exact fit"):
        result = select(ja.regression(NAMED_X, responses))
    assert (result.selected, result.scores[0]) == (("dose",), -np.inf)
    assert result.weights.sum() == pytest.approx(1)
    assert_no_nan(result)


def test_wampler_1_is_an_exact_fit():
    y, x = table("nist_wampler1").T
    with pytest.warns(UserWarning, match="exact fit"):
        result = select(ja.regression(x[:, None] ** np.arange(1, 6), y))
    assert (result.selected, result.scores[0]) == ((0, 1, 2, 3, 4), -np.inf)
    assert_no_nan(result)


def test_a_determinant_too_small_for_a_float():
    rng = np.random.default_rng(1)
    predictors = rng.normal(size=(300, 4))
    responses = predictors[:, :1] + 0.1 * rng.normal(size=(300, 200))
    result = select(ja.regression(predictors, responses), "aicc")
    assert result.selected == (0,)
    np.testing.assert_allclose(result.scores, literal("aicc", predictors, responses, result.masks))
    assert_no_nan(result)


@pytest.mark.parametrize(
    ("predictors", "responses"),
    [(X * [1e-8, 1e12, 1, 1], Y * [1e12, 1e-8]), (X + 1e9, Y + 1e9)],
    ids=["units", "offsets"],
)
def test_units_and_offsets_change_no_ranking(predictors, responses):
    plain, awkward = select(ja.regression(X, Y)), select(ja.regression(predictors, responses))
    np.testing.assert_array_equal(awkward.masks, plain.masks)
    np.testing.assert_allclose(awkward.deltas, plain.deltas, atol=1e-4)


def with_gap(value, dtype=None):
    column = X[:, 2].tolist()
    column[7] = value
    return NAMED_X.assign(mass=pd.Series(column, dtype=dtype))


@pytest.mark.parametrize(
    "gappy",
    [
        with_gap(np.nan),
        with_gap(-np.inf),
        with_gap(pd.NA, "Float64"),
        with_gap(pd.NA, object),
        with_gap(pd.NA, object).to_numpy(),
        with_gap(None, object).to_numpy().tolist(),
        np.ma.array(X, mask=X[7, 2] == X),
        pl.DataFrame(with_gap(None, object).to_dict("list")),
    ],
)
def test_missing_values(gappy):
    with pytest.raises(ValueError, match=r"row 7, column ('mass'|2) of X.*missing=\"drop\""):
        ja.regression(gappy, Y)
    weights, keep = np.arange(1, ROWS + 1), np.arange(ROWS) != 7
    result = select(ja.regression(gappy, Y, weights=weights, missing="drop"))
    expected = literal("aic", X[keep], Y[keep], result.masks, weights=weights[keep])
    np.testing.assert_allclose(result.scores, expected)
    assert "missing values: 1 row" in " ".join(str(result).split())


def test_a_missing_value_is_placed_by_its_index_too():
    with pytest.raises(ValueError, match=r"row 7 \(index 107\)"):
        ja.regression(with_gap(np.nan).set_axis(range(100, 140)), Y)


def test_weights_are_precisions():
    weights = np.array([1, 1, 1, 4, 4, 0])
    x, y = X[:6], Y[:6, 0]
    problem = ja.regression(x, y, weights=weights)
    assert problem.n == 5
    slope, level = np.polyfit(x[:, 0], y, 1, w=np.sqrt(weights))
    squares = weights @ (y - level - slope * x[:, 0]) ** 2
    expected = 5 * np.log(2 * np.pi * squares / 5) + 5 - np.log(weights[:5]).sum() + 2 * 3
    assert ja.criteria.aic(problem, np.arange(4) == 0) == pytest.approx(expected)
    one, other = (select(ja.regression(x, y, weights=c * weights), "aicc") for c in (1, 1e3))
    np.testing.assert_array_equal(one.masks, other.masks)
    with pytest.raises(ValueError, match="negative"):
        ja.regression(x, y, weights=weights - 1)


def test_one_response_and_one_predictor_in_any_form():
    x, y = X[:, 0], Y[:, 0] > 0
    expected = literal("aic", x[:, None], y, [[True], [False]])
    for form in y, y[:, None], pd.Series(y), y.tolist(), y.astype(int):
        result = select(ja.regression(x, form))
        assert result.selected == (0,)
        np.testing.assert_allclose(result.scores, expected)
    with pytest.raises(ValueError, match=r"\(4, 40\).*\(40,\).*transposed"):
        ja.regression(X.T, y)


def test_rows_are_never_paired_against_their_index():
    shuffled = NAMED_Y[::-1]
    with pytest.raises(ValueError, match=r"Y\.loc\[X\.index\]"):
        ja.regression(NAMED_X, shuffled)
    with pytest.raises(ValueError, match="weights differ in their index"):
        ja.regression(X, NAMED_Y, weights=shuffled.u.abs())
    with pytest.raises(ValueError, match="weights differ in their index"):
        ja.regression("y ~ x", trial(), weights=trial().w[::-1])
    result = select(ja.regression(NAMED_X, shuffled.loc[NAMED_X.index]))
    np.testing.assert_allclose(result.scores, literal("aic", X, Y, result.masks))


def test_future_columns_are_matched_by_name():
    problem = ja.regression(NAMED_X, Y, future=NAMED_X.iloc[:9, ::-1])
    expected = literal("paic", X, Y, future=X[:9])
    np.testing.assert_allclose(ja.criteria.paic(problem, MASKS), expected)


@pytest.mark.parametrize(
    "values",
    [["1,5", " 2"] * 20, pd.date_range("2024", periods=ROWS), [f"s{i}" for i in range(ROWS)]],
)
def test_a_column_is_never_silently_a_large_factor(values):
    with pytest.raises(ValueError, match="column 'odd' of X"):
        ja.regression(NAMED_X.assign(odd=values), Y)


def test_a_factor_enters_whole():
    data = trial()[["a", "x"]]
    responses = Y + 3 * np.c_[data.a == "q", data.x]
    found = {}
    for levels in "pqr", "rpq":
        problem = ja.regression(data.assign(a=pd.Categorical(data.a, [*levels])), responses)
        result = select(problem, search="stepwise")
        found[levels] = {model.terms: model.score for model in result.models}
    assert set(found["pqr"]) == {(), ("a",), ("x",), ("a", "x")}
    assert found["rpq"] == pytest.approx(found["pqr"])
    residuals = responses - dummies(data.a) @ np.linalg.lstsq(dummies(data.a), responses)[0]
    variances = [np.linalg.det(np.cov(values.T)) for values in (residuals, responses)]
    fit = ROWS * np.log(variances[0] / variances[1])
    assert found["pqr"]["a",] - found["pqr"][()] == pytest.approx(fit + 2 * (2 * 2))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("search", ["forward", "backward"])
def test_an_empty_cell_does_not_stall_the_search(search):
    data = trial().query("a != 'p' or b != 'u'")
    cells = dummies(data.a + data.b)
    data = data.assign(y=cells @ [0, 3, 9, 5, 30] + data.z)
    result = select(ja.regression("y ~ a * b", data), search=search)
    assert result.selected == ("a", "b", "a:b")
    assert result.scores[0] == pytest.approx(literal("aic", cells[:, 1:], data.y, MASKS[-1:])[0])


def test_the_null_model_can_win():
    noise = np.random.default_rng(1).normal(size=Y.shape)
    assert literal("bic", X, noise).argmin() == 0
    result = select(ja.regression(X, noise), "bic")
    assert result.selected == ()
    np.testing.assert_allclose(result.predict(X[:1])[0], noise.mean(axis=0))


def test_no_predictors():
    result = ja.select(ja.regression(X[:, :0], Y), "aic")
    assert result.selected == ()
    np.testing.assert_allclose(result.scores, literal("aic", X, Y, MASKS[:1]))


def test_no_intercept():
    result = select(ja.regression(X, Y + 5, intercept=False))
    expected = literal("aic", X, Y + 5, result.masks, intercept=False)
    np.testing.assert_allclose(result.scores, expected)
    np.testing.assert_array_equal(result.intercept, 0)


def test_include():
    problem = ja.regression(NAMED_X, Y)
    assert select(problem, include=["dose", "noise"]).masks[:, [1, 3]].all()
    for options, message in [
        ({"include": ["doze"]}, "Did you mean 'dose'"),
        ({"include": "dose", "exclude": "dose"}, "'dose'.*both"),
        ({"include": ["age", "dose"], "max_size": 1}, "max_size is 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            select(problem, **options)


@pytest.mark.parametrize(("n", "p", "criterion"), [(1_000_000, 2, "aic"), (30, 50_000, "ridge_cp")])
def test_large_data_take_linear_memory(n, p, criterion):
    rng = np.random.default_rng(2)
    predictors = rng.normal(size=(n, 4))
    responses = predictors[:, [1]] + rng.normal(size=(n, p))
    tracemalloc.start()
    try:
        problem = ja.regression(predictors, responses)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 12 * (predictors.nbytes + responses.nbytes)
    assert select(problem, criterion, max_size=1).selected == (1,)
