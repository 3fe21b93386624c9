"""Choosing among a result's models, and counting their parameters."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxaic as ja
from jaxaic.problems import Aliases
from tests._results.making import listed, sample


@pytest.fixture(scope="module")
def result():
    return listed(ja.regression(*sample()), np.eye(5)[:4])


@pytest.mark.parametrize("kind", [list, np.array, jnp.array, pd.Series])
def test_booleans_and_positions(result, kind):
    assert [model.terms for model in result.models[kind(result.deltas < 2)]] == [(0,), (1,)]
    assert [model.terms for model in result.models[kind([-1, 0, 1])]] == [(3,), (0,), (1,)]


def test_a_choice_is_a_table_too(result):
    assert str(result.models[[0, 1]]) == str(result.models[:2])
    assert result.models[result.deltas < 1].average().weights.tolist() == [1]
    assert len(result.models[[]]) == len(result.models[result.deltas < 0]) == 0
    assert str(result.models[[]]).split()[0] == "terms"
    assert result.models[np.int64(-1)] is result.models[3]


@pytest.mark.parametrize(
    ("index", "error", "message"),
    [
        ([True, False], IndexError, "each of the 4 models, and this has 2"),
        ([0, 4], IndexError, "Position 4 is outside the 4 models"),
        (-5, IndexError, "Position -5 is outside"),
        ([0.0, 1.0], TypeError, r"list of positions .* not by \[0.0, 1.0\]"),
        ("age", TypeError, "not by 'age'"),
        ((0, 1), TypeError, r"not by \(0, 1\)"),
        (np.ones((4, 5), bool), TypeError, "a boolean for each model"),
    ],
)
def test_a_bad_index(result, index, error, message):
    with pytest.raises(error, match=message):
        result.models[index]


def test_parameters_count_the_rank_of_overlapping_terms():
    X, Y = sample(columns=3, responses=1)
    X[:, 2] = X[:, 0]
    rule = Aliases(np.array([[1, 0, 1]], bool), np.array([[0, 0, 1]], bool), np.zeros(1, bool))
    problem = dataclasses.replace(ja.regression(X, Y), aliases=rule)
    for model in listed(problem, [[1, 1, 1], [0, 1, 1]]).models:
        assert model.parameters == np.linalg.matrix_rank(X[:, model.mask]) + 2


def test_a_huge_count_of_parameters_is_only_in_the_frame():
    result = listed(ja.regression(*sample(responses=500)), np.eye(5)[:1])
    assert [line.split() for line in str(result.models).splitlines()] == [
        ["terms", "score", "delta", "weight"],
        ["[0]", "0", "0.000", "0.000", "1.000"],
    ]
    assert result.to_frame()["parameters"][0] == 2 * 500 + 500 * 501 // 2
