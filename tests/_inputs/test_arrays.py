import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse

import jaxaic as ja
from jaxaic._inputs import design_for, read_regression
from tests._inputs.cases import ROWS, arrays

X, Y = arrays()


def test_plain_arrays_are_passed_on_without_copies_or_labels():
    single = X.astype(np.float32)
    data = read_regression(single, Y)
    assert data.x is single
    assert data.y is Y
    assert data.labels is None
    assert ja.regression(X, Y).labels is None


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        lambda v: v[:, None],
        lambda v: v.tolist(),
        lambda v: tuple(map(tuple, v[:, None])),
        lambda v: v.astype(np.uint8),
        lambda v: v.astype(bool),
        lambda v: v.astype(object),
        lambda v: jnp.asarray(v, jnp.bfloat16),
        np.ma.array,
        pd.Series,
        lambda v: pd.Series(v, dtype="Int64"),
        lambda v: pd.Series(v, dtype="boolean"),
        lambda v: pd.Series(v, dtype=object),
        lambda v: pd.DataFrame({"y": v}),
        pl.Series,
        lambda v: pl.Series(v).cast(pl.Boolean),
        lambda v: pl.Series(v).cast(pl.Decimal(5, 2)),
    ],
)
def test_one_column_is_read_alike_in_every_form(form):
    column = (Y[:, 0] > 0).astype(int)
    data = read_regression(form(column), form(column), weights=form(column))
    for read in data.x, data.y, data.weights[:, None]:
        np.testing.assert_array_equal(np.asarray(read, float), column[:, None])
    assert ja.regression(X, form(column)).y_mean == pytest.approx(column.mean())


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"Y": Y[1:, 0]}, ValueError, r"\(40, 4\) and Y has shape \(39,\).*observation\.$"),
        ({"X": X.T}, ValueError, r"\(4, 40\).*\(40, 2\).*X looks transposed"),
        ({"Y": Y.T}, ValueError, "Y looks transposed"),
        ({"Y": Y[:, :0]}, ValueError, "at least one column"),
        ({"X": X[:0], "Y": Y[:0]}, ValueError, "no rows"),
        ({"X": X[None]}, ValueError, "vmap"),
        ({"X": None}, TypeError, "not NoneType"),
        ({"X": [[1, 2], [3]]}, ValueError, "differ in length"),
        ({"X": X + 1j}, ValueError, "complex"),
        ({"X": [[1.0, "2"]] * ROWS}, ValueError, "column 1 of X holds text"),
        ({"X": np.arange(ROWS).astype("datetime64[ns]")}, ValueError, "dates"),
        ({"X": scipy.sparse.csr_array(X)}, TypeError, "toarray"),
        ({"intercept": np.ones(ROWS)}, TypeError, "True or False"),
        ({"missing": "omit"}, ValueError, '"raise" or "drop"'),
        ({"weights": np.ones(3)}, ValueError, r"weights has shape \(3,\)"),
        ({"weights": Y}, ValueError, "one number for each row"),
        ({"weights": np.zeros(ROWS)}, ValueError, "All weights are zero"),
        ({"weights": "w"}, TypeError, "formula"),
        ({"future": X[:, :3]}, ValueError, r"\(40, 3\).*\(m, 4\)"),
        ({"future": X[:0]}, ValueError, "no rows"),
        ({"future": X * np.nan, "missing": "drop"}, ValueError, "row 0, column 0 of future"),
        ({"random": [True, False]}, ValueError, "4 columns"),
        ({"random": [0, 1, 1, 0]}, ValueError, "make it boolean"),
        ({"random": [4]}, ValueError, "from 0 to 3"),
        ({"X": X * np.nan, "missing": "drop"}, ValueError, "No complete row"),
    ],
)
def test_mistakes_are_explained(arguments, error, message):
    with pytest.raises(error, match=message):
        ja.regression(**{"X": X, "Y": Y, **arguments})


@pytest.mark.parametrize(
    "random", [[1, 3], (3, 1), np.array([1, 3]), [False, True, False, True], jnp.arange(4) % 2 == 1]
)
def test_random_takes_booleans_or_positions(random):
    assert read_regression(X, Y, random=random).random.tolist() == [False, True, False, True]


def test_new_arrays_are_checked():
    problem = ja.regression(X, Y)
    np.testing.assert_array_equal(design_for(problem, [[1, 2, 3, 4]]), [[1.0, 2, 3, 4]])
    with pytest.raises(ValueError, match="one observation is a table of one row"):
        design_for(problem, X[0])


def test_single_precision_keeps_its_wider_tolerance():
    single = X.astype(np.float32)
    single[:, 3] = single[:, 0] + single[:, 1]
    for form in np.asarray, pd.DataFrame, pl.DataFrame:
        assert ja.regression(form(single), Y).rank == 4


def test_building_leaves_the_arguments_alone():
    masked = np.ma.array(X.copy(), mask=X > 2)
    ja.regression(masked, Y, missing="drop")
    np.testing.assert_array_equal(masked.data, X)
    assert masked.data.flags.writeable


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"Y": Y[1:]}, r"\(39, 2\)"), ({"future": X[:, 1:]}, "future"), ({"weights": Y}, "weights")],
)
def test_shape_mistakes_raise_while_tracing(arguments, message):
    with pytest.raises(ValueError, match=message):
        jax.eval_shape(lambda kwargs: ja.regression(**kwargs), {"X": X, "Y": Y, **arguments})


def test_a_traced_flag_is_explained():
    with pytest.raises(TypeError, match="static"):
        jax.eval_shape(ja.regression, X, Y, True)
