"""A table of responses beside a formula."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import jaxaic as ja

pytestmark = pytest.mark.filterwarnings("error")

WHOLE = pd.DataFrame(np.random.default_rng(0).normal(size=(18, 4)), columns=[*"abuv"])
WHOLE["g"] = [*"xyz"] * 6
DATA, Y = WHOLE[[*"abg"]], WHOLE[[*"uv"]]


def assert_same(found, expected):
    assert found.labels.columns == expected.labels.columns
    assert_allclose(found.rows.x, expected.rows.x)
    assert_allclose(found.rows.y, expected.rows.y)


@pytest.mark.parametrize("responses", [Y, Y.to_numpy(), pl.from_pandas(Y), ["u", "v"]])
def test_it_equals_a_left_side(responses):
    found = ja.regression("~ a * g", WHOLE, responses=responses)
    assert_same(found, ja.regression("u + v ~ a * g", WHOLE))
    assert tuple(found.labels.responses) == (
        (0, 1) if isinstance(responses, np.ndarray) else ("u", "v")
    )


def test_a_dot_leaves_out_the_responses():
    expected = ja.regression("u + v ~ .", WHOLE)
    for data in DATA, WHOLE:
        assert_same(ja.regression("~ .", data, responses=Y), expected)
    with pytest.warns(UserWarning, match="leaves out 'u', 'v' of the data"):
        assert ja.regression("~ .", WHOLE, responses=Y**2).columns == expected.columns
    unnamed = pd.DataFrame(WHOLE[[*"ab"]].to_numpy()), pd.DataFrame(Y.to_numpy())
    assert ja.regression("~ .", unnamed[0], responses=unnamed[1]).columns == 2


def test_no_terms():
    assert ja.regression("~ 1", DATA, responses=Y).columns == 0


def test_rows_are_dropped_from_both_tables():
    whole = WHOLE.copy()
    whole.loc[2, "u"] = whole.loc[5, "a"] = np.nan
    formula = "~ a + log(b + 1)"
    found = ja.regression(formula, whole[[*"ab"]], responses=whole[[*"uv"]], missing="drop")
    assert_same(found, ja.regression(f"u + v {formula}", whole, missing="drop"))
    assert found.labels.dropped_rows > 2


@pytest.mark.parametrize(
    ("first", "responses", "message"),
    [
        ("~ a", None, "pass responses="),
        ("b ~ a", Y, 'starts with "~"'),
        (DATA, Y, "goes beside a formula"),
        ("~ a", Y[1:], "one row for each observation"),
        ("~ a", Y[::-1], "differ in their index"),
        ("~ a", WHOLE, "must hold numbers"),
        ("~ a", ["w"], "'w' is unknown"),
        ("~ a", Y.where(Y > 0), "missing value"),
    ],
)
def test_mistakes(first, responses, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ja.regression(first, DATA, responses=responses)
