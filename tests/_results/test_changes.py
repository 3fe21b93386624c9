"""What dropping a selected term would cost, and what adding another would gain."""

import numpy as np
import pytest

import jaxaic as ja
from jaxaic.search import Space
from tests._results.making import listed, named, sample
from tests.reference import mean_score, regression_score


def aicc(X, Y, *columns):
    return regression_score("aicc", X, Y, np.isin(np.arange(X.shape[1]), columns))


def test_they_are_differences_of_scores_with_the_largest_first():
    X, Y = sample()
    best = aicc(X, Y, 0, 2)
    result = listed(named(ja.regression(X, Y), "abcde"), [1, 0, 1, 0, 0], [best])
    assert result.drop_costs == pytest.approx(
        {"a": aicc(X, Y, 2) - best, "c": aicc(X, Y, 0) - best}
    )
    gains = {"abcde"[at]: best - aicc(X, Y, 0, 2, at) for at in (1, 3, 4)}
    assert result.add_gains == pytest.approx(gains)
    assert list(result.add_gains) == sorted(gains, key=gains.get, reverse=True)


def test_terms_move_whole_and_with_those_that_they_are_tied_to():
    X, Y = sample()
    needs = (), (0,), (), (2,)
    terms = {"terms": ("f", "f:x", "z", "z:w"), "term_of": (0, 0, 1, 2, 3), "requires": needs}
    best = aicc(X, Y, 0, 1, 2)
    result = listed(named(ja.regression(X, Y), "abcde", **terms), [1, 1, 1, 0, 0], [best])
    costs = {"f": aicc(X, Y) - best, "f:x": aicc(X, Y, 0, 1) - best}
    gains = {"z": best - aicc(X, Y, 0, 1, 2, 3), "z:w": best - aicc(X, Y, *range(5))}
    assert result.drop_costs == pytest.approx(costs)
    assert result.add_gains == pytest.approx(gains)


def test_constraints_hide_no_term():
    X, Y = sample()
    space = Space(np.arange(5) == 1, np.arange(5) == 0, 2)
    best = aicc(X, Y, 1, 2)
    result = listed(ja.regression(X, Y), [0, 1, 1, 0, 0], [best], space=space)
    assert result.drop_costs[1] == pytest.approx(aicc(X, Y, 2) - best)
    assert result.add_gains[0] == pytest.approx(best - aicc(X, Y, 0, 1, 2))


@pytest.mark.filterwarnings("error")
def test_exact_fits_and_invalid_models():
    X, _ = sample()
    X[:, 4], Y = X[:, 0], X[:, [0]] + X[:, [1]]
    exact = listed(ja.regression(X, Y), [1, 1, 0, 0, 0], [-np.inf])
    assert exact.drop_costs == {0: np.inf, 1: np.inf}
    assert exact.add_gains == {2: 0, 3: 0, 4: -np.inf}
    gains = listed(exact.problem, [1, 0, 0, 0, 0], [aicc(X, Y, 0)]).add_gains
    assert (gains[1], gains[4]) == (np.inf, -np.inf)


def test_the_components_of_a_mean():
    rows = sample()[0][:, :2]
    none, first, both = (mean_score("aicc", [rows], np.arange(2) < size) for size in range(3))
    result = listed(ja.mean_vector(rows), [1, 0], [first])
    assert result.drop_costs == pytest.approx({0: none - first})
    assert result.add_gains == pytest.approx({1: first - both})


def test_no_terms_at_all():
    result = listed(ja.regression(np.zeros((30, 0)), sample()[1]), np.zeros((1, 0)))
    assert result.drop_costs == result.add_gains == {}
