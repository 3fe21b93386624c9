"""The choice that `search="auto"` makes."""

import numpy as np
import pytest

import jaxaic as ja
from jaxaic._devices import costs
from tests.search import cases


@pytest.mark.parametrize(("noise", "search"), [(1, "exhaustive"), (1e-5, "branch_and_bound")])
def test_near_duplicates_are_proven_by_a_bound_and_not_rescored_one_by_one(noise, search):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(48, 18))
    X[:, 17] = X[:, 16] + noise * rng.normal(size=48)
    Y = X[:, :3] @ rng.normal(size=(3, 170)) + rng.normal(size=(48, 170))
    result = ja.select(ja.regression(X, Y), "ridge_cp")
    assert (result.search, result.proven, result.selected) == (search, True, (0, 1, 2))


def test_exact_duplicates_are_still_enumerated():
    X = np.random.default_rng(0).normal(size=(48, 18))
    with pytest.warns(UserWarning, match="linearly dependent"):
        result = ja.select(ja.regression(X[:, [*range(16), 0]], X[:, 16:]), "bic")
    assert result.search == "exhaustive"


def test_a_proof_that_no_forecast_has_stopped_still_ends(monkeypatch):
    monkeypatch.setattr(costs, "PROOF_BEFORE_FORECAST", np.inf)
    monkeypatch.setattr(costs, "AUTO_PROOF", 0.002)
    result = ja.select(cases.long_problem("branch_and_bound"), "aic")
    assert (result.search, result.proven) == ("relaxed", False)
    assert result.gap > 0
