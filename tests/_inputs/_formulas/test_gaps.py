"""A missing value costs its row only where a term needs it."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import jaxaic as ja
from jaxaic._inputs import design_for, read_regression
from tests._inputs.cases import full_fit

pytestmark = pytest.mark.filterwarnings("error")
rng = np.random.default_rng(0)
flag = np.arange(72) % 2 == 0
d = pd.DataFrame({"flag": flag, "z": rng.normal(size=72), "y": rng.normal(size=72)})
d["packs"] = np.where(flag, rng.uniform(1, 5, 72), np.nan)
d["brand"] = pd.Series([*"aabb"] * 18).where(flag)
d["daily"] = (d.packs > 3).astype("boolean").where(flag)
filled = d.packs.fillna(0)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("missing", ["raise", "drop"])
@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("ifelse(flag, packs, 0)", filled),
        ("ifelse(!flag, 0, log(packs))", np.log(d.packs).fillna(0)),
        ("np.where(flag, packs > 3, 0)", filled > 3),
        ("ifelse(flag, ifelse(packs > 3, 2, 1), 0)", 1.0 * flag + (filled > 3)),
        ("ifelse(flag, brand, 'none')", np.c_[d.brand == "b", ~flag]),
        ("I(flag & packs > 3)", filled > 3),
        ("I(daily & flag)", filled > 3),
        ("I(!flag | packs > 3)", ~flag | (filled > 3)),
        ("packs.fillna(0)", filled),
        ("brand.fillna('none')", np.c_[d.brand == "b", ~flag]),
        ("packs.isna()", ~flag),
        ("ifelse(np.isnan(packs), mean(packs), packs)", d.packs.fillna(d.packs.mean())),
    ],
)
def test_a_gap_that_is_passed_over_keeps_its_row(code, value, missing, library):
    expected = np.column_stack([value]).astype(float)
    data = read_regression(f"y ~ {code}", library(d), missing=missing)
    assert_allclose(data.x, expected)
    for rows in slice(None), slice(1, 2):
        assert_allclose(design_for(data.problem(), library(d[rows])), expected[rows])


@pytest.mark.parametrize(
    ("terms", "kept"),
    [
        ("ifelse(flag, packs, 0) + packs", flag),
        ("ifelse(z > 0, packs, 0)", flag | (d.z <= 0)),
        ("ifelse(packs > 3, 1, 0)", flag),
        ("ifelse(daily, 1, 0)", flag),
        ("I(z > 0 & packs > 3)", flag | (d.z <= 0)),
        ("I(z > 0 | packs > 3)", flag | (d.z > 0)),
        ("I(!daily)", flag),
        ("I(brand == 'a')", flag),
        ("I(brand %in% c('a'))", flag),
        ("packs.gt(3)", flag),
        ("packs.apply(lambda v: v > 3)", flag),
        ("I(Q('packs') > 3)", flag),
        ("I(flag & log(z) > 0)", ~flag | (d.z > 0)),
        ("ifelse(flag, log(z) > 0, 0)", ~flag | (d.z > 0)),
    ],
)
def test_a_gap_that_is_needed_costs_its_row(terms, kept):
    assert_allclose(read_regression(f"y ~ {terms}", d, missing="drop").y[:, 0], d.y[kept])
    with pytest.raises(ValueError, match="missing value"):
        ja.regression(f"y ~ {terms}", d)


def test_a_new_row_that_needs_its_gap_names_the_column():
    with pytest.raises(ValueError, match="row 1, column 'packs'"):
        full_fit("y ~ ifelse(flag, packs, 0)", d).predict(d.assign(flag=True))


def test_summaries_come_from_the_rows_that_are_kept():
    data = read_regression("y ~ I(z - median(z)) + packs", d, missing="drop")
    assert_allclose(data.x[:, 0], d.z[flag] - d.z[flag].median())
