import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxaic as ja
from jaxaic._inputs import design_for, read_regression
from tests._inputs.cases import trial
from tests.data import path_of


@pytest.mark.parametrize("read_csv", [pd.read_csv, pl.read_csv])
def test_several_responses(read_csv):
    data = read_regression("SAT + PPVT + Raven ~ SES * (n + s) + na", read_csv(path_of("rohwer")))
    assert data.labels.responses == ("SAT", "PPVT", "Raven")
    assert data.labels.terms == ("SES", "n", "s", "na", "SES:n", "SES:s")
    assert data.labels.requires == ((), (), (), (), (0, 1), (0, 2))
    source = pd.read_csv(path_of("rohwer"))
    low = source.SES == "Lo"
    expected = np.c_[low, source[["n", "s", "na"]], low * source.n, low * source.s]
    np.testing.assert_array_equal(data.x, expected)
    np.testing.assert_array_equal(data.y, source[["SAT", "PPVT", "Raven"]])


def test_the_dot_leaves_out_responses_and_weights():
    data = read_regression("log(y + 9) ~ . - z", trial(), weights="w")
    assert data.labels.terms == ("a", "b", "x")
    np.testing.assert_array_equal(data.weights, trial().w)
    np.testing.assert_allclose(data.y[:, 0], np.log(trial().y + 9))


@pytest.mark.parametrize(
    ("formula", "intercept"),
    [("y ~ 0 + a + x", True), ("y ~ a + x - 1", True), ("y ~ a + x", False)],
)
def test_without_an_intercept_a_factor_has_every_level(formula, intercept):
    data = read_regression(formula, trial(), intercept)
    assert not data.intercept
    assert data.labels.columns == ("a[p]", "a[q]", "a[r]", "x")


def test_the_null_formula():
    problem = ja.regression("y ~ 1", trial())
    assert problem.columns == 0
    assert design_for(problem, trial()).shape == (40, 0)


def test_transforms_keep_what_they_learnt_even_through_pickle():
    formula = "y ~ scale(x) + poly(z, 2) + bs(x, df=4) + C(w) + C(a, contr.helmert) + I(b == 'u')"
    data = read_regression(formula, trial())
    problem = pickle.loads(pickle.dumps(ja.regression(formula, trial())))
    assert "C(w)[T.2]" in problem.labels.columns
    np.testing.assert_allclose(design_for(problem, trial()[5:7]), data.x[5:7], atol=1e-12)
    with pytest.raises(ValueError, match=r"'w'.*does not know: 9"):
        design_for(problem, trial().assign(w=9))


def test_awkward_names():
    data = trial().rename(columns={"x": "Sepal.Length", "z": "my z", "w": "I", "a": "C"})
    read = read_regression("y ~ Sepal.Length + center(`my z`) + sqrt(I) + C", data)
    expected = np.c_[trial().x, trial().z - trial().z.mean(), np.sqrt(trial().w)]
    np.testing.assert_allclose(read.x[:, :3], expected)
    assert read.labels.terms[3] == "C"


def test_integers_do_not_overflow():
    data = trial().assign(k=np.arange(60, 100, dtype=np.int8))
    np.testing.assert_allclose(read_regression("y ~ I(k**12)", data).x[:, 0], (1.0 * data.k) ** 12)


def test_digits_are_a_factor_on_request():
    data = trial().assign(code=["1", "2"] * 20)
    assert read_regression("y ~ C(code)", data).labels.columns == ("C(code)[T.2]",)


def test_only_the_columns_used_can_cost_a_row():
    data = trial()
    data.loc[0, "z"] = data.loc[1, "y"] = data.loc[2, "w"] = np.nan
    read = read_regression("y ~ a + log(x)", data, weights="w", missing="drop")
    keep = (data.x > 0) & (data.index != 1) & (data.index != 2)
    assert read.labels.dropped_rows == np.sum(~keep)
    np.testing.assert_array_equal(read.weights, data.w[keep])
    np.testing.assert_allclose(read.x[:, -1], np.log(data.x[keep]))


def test_lags_never_reach_across_a_dropped_row():
    read = read_regression("y ~ lag(x)", trial(), missing="drop")
    np.testing.assert_array_equal(read.x[:, 0], trial().x[:-1])
    with pytest.raises(ValueError, match="lag"):
        ja.regression(
            "y ~ lag(x)", trial().assign(x=lambda d: d.x.mask(d.index == 9)), missing="drop"
        )


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ xx", {}, "'xx' is unknown. Did you mean 'x'"),
        ("y ~ log(xx)", {}, "'xx' is unknown. Did you mean 'x'"),
        ("y ~ scale(xx)", {}, "'xx' is unknown. Did you mean 'x'"),
        ("y ~ x", {"weights": "ww"}, "weights: 'ww' is unknown. Did you mean 'w'"),
        ("y ~ log(x)", {}, r"row 3, column 'log\(x\)'"),
        ("x + z", {}, 'one "~"'),
        ("~ x", {}, 'one "~"'),
        ("y ~ x | z", {}, 'one "~"'),
        ("y ~ (x", {}, "cannot be used"),
        ("y ~ log(a)", {}, "cannot be used"),
        ("a ~ x", {}, "response 'a'"),
        ("y ~ C(x)", {}, "identifier"),
    ],
)
def test_mistakes_are_explained(formula, options, message):
    with pytest.raises(ValueError, match=message):
        ja.regression(formula, trial(), **options)


def test_a_formula_needs_a_frame():
    with pytest.raises(TypeError, match="data frame"):
        ja.regression("y ~ x", np.ones((5, 2)))
