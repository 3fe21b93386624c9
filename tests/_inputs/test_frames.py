import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxaic as ja
from jaxaic._inputs import design_for, positions, read_regression
from tests._inputs.cases import ROWS, arrays, dummies, frames, trial

X, Y = arrays()


@pytest.fixture(params=[pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"])
def frame(request):
    return request.param


def columns(*names):
    return trial()[list(names)].to_dict("list")


def test_names_are_carried(frame):
    data = read_regression(*(frame(table.to_dict("list")) for table in frames()))
    assert data.labels.columns == data.labels.terms == ("age", "dose", "mass", "noise")
    assert data.labels.responses == ("u", "v")
    assert data.labels.term_of is None
    np.testing.assert_array_equal(data.x, X)


def test_a_factor_is_one_term(frame):
    data = read_regression(frame(columns("x", "a", "b")), frame(columns("y"))["y"])
    assert data.labels.terms == ("x", "a", "b")
    assert data.labels.columns == ("x", "a[T.q]", "a[T.r]", "b[T.v]")
    assert data.labels.term_of == (0, 1, 1, 2)
    assert data.labels.responses == ("y",)
    source = trial()
    expected = np.c_[source.x, dummies(source.a)[:, 1:], dummies(source.b)[:, 1:]]
    np.testing.assert_array_equal(data.x, expected)


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (pd.Series(pd.Categorical(trial().a, [*"srqp"]), name="a"), ("a[T.q]", "a[T.p]")),
        (pl.Series("a", list(trial().a), pl.Enum([*"srqp"])), ("a[T.q]", "a[T.p]")),
        (pl.Series("a", list(trial().a), pl.Categorical), ("a[T.q]", "a[T.r]")),
        (pd.Series([10, 9] * 20, name="a", dtype="category"), ("a[T.10]",)),
        (pd.Series(["1", "2"] * 20, name="a", dtype="category"), ("a[T.2]",)),
    ],
)
def test_levels_keep_their_declared_order_and_unused_ones_go(series, expected):
    assert read_regression(series, Y).labels.columns == expected


@pytest.mark.parametrize(
    "names", [[3, 2, 1, 0], pd.MultiIndex.from_product([["l", "r"], [1, 2]]), [0.5, "a", 2, None]]
)
def test_pandas_names_need_not_be_text(names):
    named = pd.DataFrame(X, columns=names)
    problem = ja.regression(named, Y, random=named.columns[1:2].tolist()[0])
    assert problem.labels.columns == tuple(names)
    assert problem.random.tolist() == [0, 1, 0, 0]
    np.testing.assert_array_equal(design_for(problem, named.iloc[:, ::-1]), X)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1,5", " 2"] * 20, "numbers stored as text: ' 2', '1,5'"),
        (["1.5", "-2e3", "n/a", "7%"] * 10, "numbers stored as text.*beside 'n/a'"),
        (["2024-01-05", "3/4/2021"] * 20, "dates stored as text"),
        ([datetime.date(2024, 1, 1 + i % 3) for i in range(ROWS)], "dates or times"),
        ([datetime.datetime(2024, 1, 1 + i % 3) for i in range(ROWS)], "dates or times"),
        ([datetime.timedelta(i) for i in range(ROWS)], "dates or times"),
        ([f"P{i}" for i in range(ROWS)], "identifier"),
        ([f"P{i % 38}" for i in range(ROWS)], "identifier"),
        ([[1, 2]] * ROWS, "type list"),
    ],
)
def test_columns_that_are_no_factors_are_named(frame, values, message):
    data = frame({**columns("x", "y"), "odd": values})
    with pytest.raises(ValueError, match=f"column 'odd'.*{message}"):
        ja.regression(data, Y)
    with pytest.raises(ValueError, match=f"column 'odd'.*{message}"):
        ja.regression("y ~ x + odd", data)
    assert ja.regression("y ~ x", data).columns == 1


def test_pairs_are_a_factor_and_no_identifier():
    assert ja.regression(pd.Series([f"P{i // 2}" for i in range(ROWS)]), Y).columns == 19


def test_repeated_names_are_refused():
    with pytest.raises(ValueError, match="X has more than one column named 'a'"):
        ja.regression(pd.DataFrame(X, columns=[*"abac"]), Y)


def test_a_response_cannot_be_a_factor(frame):
    with pytest.raises(ValueError, match="column 'a' of Y must hold numbers"):
        ja.regression(X, frame(columns("y", "a")))


def test_a_lazy_frame_is_explained():
    with pytest.raises(TypeError, match="collect"):
        ja.regression(pl.LazyFrame(columns("x")), Y)


def test_a_frame_without_columns_is_the_null_model(frame):
    assert ja.regression(frame(columns("x"))[[]] if frame is pd.DataFrame else frame(), Y).n == ROWS


def test_dropping_rows_drops_the_levels_that_only_they_had(frame):
    data = columns("a", "x")
    data["a"][:2], data["x"][1] = [None, "alone"], None
    read = read_regression(frame(data), Y, missing="drop")
    assert read.labels.columns == ("a[T.q]", "a[T.r]", "x")
    assert read.labels.dropped_rows == 2
    np.testing.assert_array_equal(read.y, Y[2:])


@pytest.mark.parametrize("formula", [False, True])
def test_new_frames_are_coded_as_the_training_data_were(frame, formula):
    arguments = ("y ~ a + x", trial()) if formula else (trial()[["a", "x"]], Y)
    new = frame({"x": [7, 8], "when": [datetime.date(2024, 1, 1)] * 2, "a": ["r", "q"]})
    problem = ja.regression(*arguments)
    np.testing.assert_array_equal(design_for(problem, new), [[0, 1, 7], [1, 0, 8]])
    np.testing.assert_array_equal(design_for(problem, new[:1]), [[0, 1, 7]])
    np.testing.assert_array_equal(
        read_regression(*arguments, future=new).future, design_for(problem, new)
    )
    for wrong, message in [
        ({"x": [1], "a": ["s"]}, "column 'a'.*does not know: 's'.*'p', 'q', 'r'"),
        ({"x": [1], "A": ["p"]}, "lacks 'a'"),
        ({"x": ["1"], "a": ["p"]}, "column 'x'.*must hold numbers"),
        ({"x": [1, None], "a": ["p", "p"]}, "row 1, column 'x'"),
    ]:
        with pytest.raises(ValueError, match=message):
            design_for(problem, frame(wrong))
    with pytest.raises(TypeError, match="must be a data frame"):
        design_for(problem, np.ones((2, 3)))


def test_new_numbers_find_their_levels():
    problem = ja.regression(pd.DataFrame({"dose": pd.Categorical([5, 10, 20, 5] * 10)}), Y)
    np.testing.assert_array_equal(
        design_for(problem, pd.DataFrame({"dose": [20, 5]})), [[0, 1], [0, 0]]
    )


def test_new_arrays_go_by_position():
    np.testing.assert_array_equal(design_for(ja.regression(*frames()), X), X)
    np.testing.assert_array_equal(design_for(ja.regression(X, Y), frames()[0]), X)


def test_a_new_series_must_have_the_right_name():
    named = frames()[0]
    problem = ja.regression(named["age"], Y)
    np.testing.assert_array_equal(design_for(problem, named), X[:, :1])
    with pytest.raises(ValueError, match="'dose', not 'age'"):
        design_for(problem, named["dose"])


@pytest.mark.parametrize(
    ("labels", "wanted", "expected"),
    [
        (("age", "dose"), "dose", [1]),
        (("age", "dose"), [1, "age"], [1, 0]),
        (("age", "dose"), np.array([False, True]), [1]),
        (("age", "dose"), (), []),
        ((1, 0), 0, [1]),
        ((("l", 1), ("l", 2)), ("l", 2), [1]),
        (range(3), np.int32(2), [2]),
    ],
)
def test_labels_are_resolved(labels, wanted, expected):
    assert positions(labels, wanted, "include") == expected


@pytest.mark.parametrize(
    ("labels", "wanted", "message"),
    [
        (("age", "dose"), "Dosis", "include: 'Dosis' is unknown. Did you mean 'dose'"),
        (("age", "dose"), -1, "choices are 'age', 'dose'"),
        (("g", 2), 0, "0 is unknown"),
        (range(3), "age", "from 0 to 2"),
        (range(3), [True], "needs 3 entries"),
    ],
)
def test_unknown_labels_are_explained(labels, wanted, message):
    with pytest.raises(ValueError, match=message):
        positions(labels, wanted, "include")
