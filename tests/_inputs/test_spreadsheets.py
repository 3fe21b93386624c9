"""Frames as files and spreadsheets leave them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import jaxaic as ja
from jaxaic._inputs import design_for, read_regression
from tests._inputs.cases import survey

pytestmark = pytest.mark.filterwarnings("error")
d = survey()
BUILDS = [
    lambda frame, **options: ja.regression("y ~ .", frame, **options),
    lambda frame, **options: ja.regression("y ~ x + z + C(g)", frame, **options),
    lambda frame, **options: ja.regression(frame[["x", "z", "g"]], frame["y"], **options),
]


@pytest.mark.parametrize("library", [pd.DataFrame, pa.table])
def test_a_frame_with_arrow_types(tmp_path, library):
    stored = d.assign(
        g=pd.Categorical(d.g, [*"cab"]), b=d.z > 0, k=np.arange(30) % 7, t=[*"uv"] * 15
    )
    stored.loc[0, "g"] = None
    stored.to_parquet(tmp_path / "d.parquet")
    frame = library(pd.read_parquet(tmp_path / "d.parquet", dtype_backend="pyarrow"))
    found, expected = (read_regression("y ~ .", one, missing="drop") for one in (frame, stored))
    assert found.labels.columns == expected.labels.columns
    assert_allclose(found.x, expected.x)
    assert_allclose(design_for(found.problem(), frame[1:3]), expected.x[:2])


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize(
    "slip", [" é a ", "É A", "e\u0301 a", "é\xa0a", "é  a", "\ufeffé a", "é a\x1a", "é\x00 a"]
)
def test_levels_that_differ_only_in_spelling(build, slip):
    frame = d.assign(g=d.g.replace("a", "é a").mask(d.index == 0, slip))
    with pytest.warns(UserWarning, match="column 'g'.*differ only in case") as caught:
        build(frame)
    assert repr(slip) in str(caught[0].message)
    assert "'é a'" in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("digits", [2, 15])
def test_a_row_of_totals(build, library, digits):
    totals = d[["x", "z", "y"]].sum().round(digits).to_frame().T.assign(g="Total")
    for parts, row in (([d, totals], 30), ([totals, d], 0)):
        with pytest.warns(UserWarning, match=f"row {row} looks like a row of totals"):
            build(library(pd.concat(parts, ignore_index=True)))


def test_totals_under_one_column_or_a_plain_array():
    frame = pd.DataFrame({"g": [*d.g, "all"], "y": [*d.y, d.y.sum()]})
    with pytest.warns(UserWarning, match="totals"):
        ja.regression("y ~ g", frame)
    values = d[["x", "z", "y"]].to_numpy()
    with pytest.warns(UserWarning, match="totals"):
        ja.mean_vector(np.vstack([values, values.sum(axis=0)]))


def test_small_whole_numbers_are_not_taken_for_totals():
    rng = np.random.default_rng(0)
    for low, high in [(0, 2), (-1, 2), (1, 6)] * 50:
        assert ja.regression(rng.integers(low, high, (12, 3)), rng.normal(size=12)).n == 12


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize("slip", ["\x1b[31ma\x1b[0m", "a\tb", "a\nb"])
def test_a_level_with_control_characters(build, slip):
    with pytest.warns(UserWarning, match="column 'g'.*control characters") as caught:
        build(d.assign(g=d.g.mask(d.index == 0, slip)))
    assert repr(slip) in str(caught[0].message)


@pytest.mark.parametrize("missing", ["raise", "drop"])
@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
def test_a_comma_at_the_end_of_each_line(read, missing):
    text = d.to_csv(index=False, lineterminator="\n").replace("\n", ",\n")
    with pytest.raises(
        ValueError, match=r"column '(Unnamed: 4)?'.*no value in any.*comma at the end"
    ):
        ja.regression("y ~ .", read(io.StringIO(text)), missing=missing)
    shifted = pd.read_csv(io.StringIO(text.replace(",\n", "\n", 1)))
    with pytest.raises(ValueError, match=r"column 'y'.*index_col=False"):
        ja.regression("y ~ x", shifted, missing=missing)


@pytest.mark.parametrize("build", BUILDS)
def test_a_loss_of_most_rows_names_the_columns(build):
    gaps = d.assign(x=d.x.mask(d.index < 10), z=d.z.mask(d.index > 10))
    with pytest.raises(ValueError, match=r"Only one.*29 of 30 rows.*'z'.*lacks 19.*'x'.*lacks 10"):
        build(gaps, missing="drop")
    with pytest.warns(UserWarning, match=r"left out 19 of 30 rows.*'z'.*lacks 19"):
        assert build(gaps.assign(x=d.x), missing="drop").n == 11


@pytest.mark.parametrize("build", BUILDS)
def test_values_that_no_float_holds(build):
    with pytest.raises(ValueError, match=r"column 'z'.*cannot be read as numbers"):
        build(d.assign(z=pd.Series([10**400] * 30, dtype=object)))


@pytest.mark.parametrize("build", BUILDS)
def test_advice_fits_the_frame(build):
    with pytest.raises(ValueError, match=r"column 'g'.*holds bytes.*Decode"):
        build(d.assign(g=[level.encode() for level in d.g]))
    gaps = d.assign(x=d.x.mask(d.index < 10), z=d.z.mask(d.index >= 10))
    with pytest.raises(ValueError, match=r"No complete row.*'z'.*lacks 20.*'x'.*lacks 10"):
        build(gaps, missing="drop")
