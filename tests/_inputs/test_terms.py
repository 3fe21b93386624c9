import numpy as np
import pandas as pd
import pytest

import jaxaic as ja
from jaxaic._inputs import design_for, read_regression
from tests._inputs.cases import ROWS, arrays, dummies, projector, spans, trial

X, Y = arrays()


def relevelled(data):
    return data.assign(a=pd.Categorical(data.a, [*"qrp"]), b=pd.Categorical(data.b, [*"vu"]))


def without_a_cell():
    return trial().query("not (a == 'p' and b == 'u')")


def literal_columns(data, term):
    """Every product of a term's indicators and numbers, with no thought of rank."""
    columns = np.ones((len(data), 1))
    for name in term.split(":"):
        block = dummies(data[name]) if name in "ab" else data[[name]].to_numpy()
        columns = np.einsum("ni,nj->nij", columns, block).reshape(len(data), -1)
    return columns


@pytest.mark.filterwarnings("error", "ignore:.*only together with")
@pytest.mark.parametrize("data", [trial(), without_a_cell()], ids=["full", "empty cell"])
@pytest.mark.parametrize(
    "right", ["a * b * x", "a / b", "a:b + x", "x + a:x", "a:x + b:x", "0 + a * b", "0 + x + a + b"]
)
def test_every_candidate_is_the_model_that_its_terms_name(data, right):
    for version in data, relevelled(data):
        read = read_regression(f"y ~ {right}", version)
        assert np.linalg.matrix_rank(np.c_[read.x, np.ones(len(data)) * read.intercept]) == (
            read.x.shape[1] + read.intercept
        )
        for terms, found in spans(read).items():
            blocks = [literal_columns(data, term) for term in terms]
            expected = projector(np.hstack([np.ones((len(data), int(read.intercept))), *blocks]))
            np.testing.assert_allclose(found, expected, atol=1e-9, err_msg=str(terms))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("right", ["a * b + a * x", "C(a) * x", "0 + a + b", None])
def test_without_marginality_the_reference_level_still_changes_nothing(right):
    def read(data):
        arguments = (f"y ~ {right}", data) if right else (data[["a", "b"]], data.y, False)
        return read_regression(*arguments, marginality=False)

    one, other = spans(read(trial())), spans(read(relevelled(trial())))
    assert len(one) == 2 ** len(read(trial()).labels.terms)
    for terms, found in one.items():
        np.testing.assert_allclose(found, other[terms], atol=1e-9)


def test_an_interaction_needs_all_its_margins():
    labels = read_regression("y ~ a * b * x", trial()).labels
    needs = {
        t: {labels.terms[at] for at in r}
        for t, r in zip(labels.terms, labels.requires, strict=True)
    }
    assert needs["a:x"] == {"a", "x"}
    assert needs["a:b:x"] == set(labels.terms) - {"a:b:x"}


@pytest.mark.parametrize("formula", [False, True])
def test_a_requirement_that_comes_from_the_coding_is_announced(formula):
    arguments = ("y ~ a + b", trial()) if formula else (trial()[["a", "b"]], Y)
    with pytest.warns(UserWarning, match="'b' can enter a model only together with 'a'") as caught:
        labels = read_regression(*arguments, intercept=False).labels
    assert labels.requires == ((), (0,))
    assert caught[0].filename == __file__


def test_an_empty_cell_costs_nothing_and_new_data_follow():
    data = without_a_cell()
    read = read_regression("y ~ a * b", data, future=data, random=["a:b"])
    assert read.labels.term_of == (0, 0, 1, 2)
    assert read.random.tolist() == [False, False, False, True]
    np.testing.assert_array_equal(read.future, read.x)


def test_a_cell_is_empty_if_its_rows_have_no_weight():
    weights = ((trial().a != "p") | (trial().b != "u")) * 1.0
    assert ja.regression("y ~ a * b", trial(), weights=weights).columns == 4


def test_a_term_that_adds_nothing_is_left_out():
    data = trial().assign(same="s", twice=lambda d: d.a + d.a)
    with pytest.warns(UserWarning, match="Left out 'same'"):
        assert read_regression(data[["same", "x"]], Y).labels.terms == ("x",)
    with pytest.warns(UserWarning, match="Left out 'same', 'a:twice', 'same:x'"):
        labels = read_regression("y ~ a * twice + same * x", data).labels
    assert (labels.terms, labels.requires) == (("a", "twice", "x"), None)


def test_groups_of_positions():
    labels = read_regression(X, Y, groups={"pair": [3, 1]}).labels
    assert (labels.terms, labels.term_of) == ((0, "pair", 2), (0, 1, 2, 1))


def test_a_group_of_indicators_costs_its_rank():
    design = np.c_[dummies(trial().a), X[:, 0]]
    problem = ja.regression(design, Y, groups={"a": [0, 1, 2]}, random=np.arange(4) == 3)
    assert problem.labels.columns == (0, 1, 3)
    assert problem.random.tolist() == [0, 0, 1]
    np.testing.assert_array_equal(design_for(problem, design), design[:, [0, 1, 3]])


def test_a_badly_conditioned_group_keeps_its_columns():
    powers = np.vander(np.linspace(-9, -3, ROWS), 11, increasing=True)[:, 1:]
    assert ja.regression(powers, Y, groups={"curve": range(10)}).columns == 10


def test_a_group_takes_over_the_needs_of_its_members():
    labels = read_regression("y ~ a * x + z + b", trial(), groups={"g": ["x", "z"]}).labels
    assert labels.terms == ("a", "g", "b", "a:x")
    assert labels.requires == ((), (), (), (0, 1))


@pytest.mark.parametrize(
    "random", ["a", ["a[T.q]", "a[T.r]"], [True, False], [True, True, False], [0]]
)
def test_random_takes_terms_or_columns(random):
    assert read_regression("y ~ a + x", trial(), random=random).random.tolist() == [
        True,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("groups", "error", "message"),
    [
        ([["a", "b"]], TypeError, "map each name"),
        ({"g": []}, ValueError, "empty"),
        ({"g": ["xx"]}, ValueError, "Did you mean 'x'"),
        ({"g": ["x"], "h": ["x", "z"]}, ValueError, "cannot overlap"),
        ({"a": ["x", "z"]}, ValueError, "Rename"),
        ({"g": ["a", "b:z"], "h": ["b", "a:x"]}, ValueError, "need one another"),
    ],
)
def test_mistakes_in_groups_are_explained(groups, error, message):
    with pytest.raises(error, match=message):
        ja.regression("y ~ a * x + b * z", trial(), groups=groups)
