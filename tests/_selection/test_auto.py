import warnings

import numpy as np
import pandas as pd
import pytest

import jaxaic as ja
from jaxaic._devices import costs
from tests import data
from tests.search import cases
from tests.search.cases import long_problem
from tests.tiers import thorough


def automatic_criterion(problem):
    with warnings.catch_warnings(action="ignore"):
        return ja.select(problem, max_size=1, top=1).criterion


@pytest.mark.parametrize(
    ("rows", "columns", "responses", "options", "expected"),
    [
        (48, 5, 7, {}, "aicc"),
        (48, 5, 8, {}, "ridge_cp"),
        (46, 5, 2, {"future": np.ones((3, 5))}, "paic"),
        (46, 5, 2, {"random": [1]}, "aicm"),
        (48, 31, 100, {}, "ridge_cp"),
        (48, 32, 100, {}, "calibrated"),
        (46, 42, 3, {}, "calibrated"),
        (46, 43, 1, {}, "aicc"),
        (46, 44, 1, {}, "calibrated"),
        (46, 90, 1, {}, "calibrated"),
        (46, 90, 3, {}, "calibrated"),
        (46, 90, 100, {}, "calibrated"),
    ],
)
def test_the_criterion_follows_the_shape(rows, columns, responses, options, expected):
    table = np.random.default_rng(0).normal(size=(rows, columns + responses))
    problem = ja.regression(table[:, :columns], table[:, columns:], **options)
    assert automatic_criterion(problem) == expected


@pytest.mark.parametrize(
    ("components", "basis", "expected"),
    [
        (6, None, "aicc"),
        (7, None, "fdr"),
        (9, np.eye(9, 3), "aicc"),
        (50, np.eye(50, 3), "ridge_identity"),
    ],
)
def test_the_criterion_for_means(components, basis, expected):
    sample = np.random.default_rng(0).normal(size=(20, components))
    assert automatic_criterion(ja.mean_vector(sample, basis)) == expected


@thorough
def test_the_search_proves_what_is_quick_and_says_when_it_did_not(monkeypatch):
    small = ja.select(long_problem("exhaustive"), "aic")
    assert (small.search, small.proven) == ("exhaustive", True)
    problem = long_problem("branch_and_bound")
    larger = ja.select(problem, "aic")
    assert (larger.search, larger.proven) == ("branch_and_bound", True)
    monkeypatch.setattr(costs, "AUTO_PROOF", 0)
    monkeypatch.setattr(costs, "PROOF_BEFORE_FORECAST", 0)
    unproven = ja.select(problem, "aic")
    assert (unproven.search, unproven.proven, unproven.stopped) == ("relaxed", False, None)
    assert unproven.scores[0] - unproven.gap <= larger.scores[0] <= unproven.scores[0] + 1e-9


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"search": "foward"}, ValueError, "Did you mean 'forward'"),
        ({"criterion": "aicx"}, ValueError, "Did you mean"),
        ({"top": 0}, ValueError, "top must be 1 or more"),
        ({"max_size": 2.5}, TypeError, "whole number"),
        ({"time_limit": -1}, ValueError, "time_limit"),
        ({"progress": "yes"}, ValueError, "progress"),
        ({"dtype": "int32"}, ValueError, "dtype"),
        ({"devices": []}, ValueError, "devices is empty"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        ja.select(long_problem("exhaustive"), **options)


@pytest.mark.parametrize(
    "search",
    [
        "auto",
        "forward",
        "backward",
        "stepwise",
        "nested",
        "knock_one_out",
        "exhaustive",
        "branch_and_bound",
        "relaxed",
    ],
)
@thorough
def test_a_space_of_one_candidate(search):
    X, Y = cases.data("signal")
    assert ja.select(ja.regression(X[:, :0], Y), "aic", search).selected == ()
    problem, everything = cases.regression("signal"), tuple(range(cases.COLUMNS))
    assert ja.select(problem, "aic", search, include=everything).selected == everything
    assert ja.select(problem, "aic", search, max_size=0).selected == ()


def test_a_long_proof_is_given_up_with_an_estimate():
    table = np.random.default_rng(0).normal(size=(200, 91))
    result = ja.select(ja.regression(table[:, 1:], table[:, 0]), "aic")
    assert (result.search, result.proven) == ("relaxed", False)
    assert result._outcome.proof_seconds > costs.AUTO_PROOF
    assert "branch_and_bound" in str(result)


def test_each_size_needs_a_search_that_proves():
    problem = cases.regression("signal")
    assert ja.select(problem, each_size=True).best_by_size_proven
    assert not ja.select(problem, "aic", "branch_and_bound").best_by_size_proven
    with pytest.raises(ValueError, match=r"each_size.*'forward' cannot"):
        ja.select(problem, search="forward", each_size=True)


def test_each_size_enumerates_where_a_bound_cannot_prune(monkeypatch):
    monkeypatch.setattr(costs, "AUTO_EXHAUSTIVE", 0)
    rng = np.random.default_rng(0)
    for rows, search in (12, "exhaustive"), (40, "branch_and_bound"):
        problem = ja.regression(rng.normal(size=(rows, 14)), rng.normal(size=rows))
        result = ja.select(problem, "bic", each_size=True, max_size=3)
        assert (result.search, result.best_by_size_proven) == (search, True)


@thorough
def test_the_defaults_prove_the_isoprenoid_optimum(optimised):
    result = ja.select(ja.regression(*data.isoprenoid()))
    assert (result.criterion, result.proven) == ("ridge_cp", True)
    assert result.scores[0] == pytest.approx(116411.963, abs=1e-3)


@thorough
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_ames_houses():
    frame = pd.read_csv(data.path_of("ames"), keep_default_na=False, na_values=[""])
    assert (
        ja.select(ja.regression("log(SalePrice) ~ .", frame, missing="drop")).scores[0] <= -4235.124
    )


def test_terms_that_pay_only_together_are_found_among_very_many():
    rng = np.random.default_rng(3)
    X = rng.normal(size=(60, 200))
    problem = ja.regression(X, 0.8 * X[:, :4].sum(1) + rng.normal(size=60))
    criterion = ja.criteria.calibrated(problem)
    assert len(ja.select(problem, criterion, "stepwise").selected) < 4
    assert ja.select(problem, criterion).selected == (0, 1, 2, 3)
