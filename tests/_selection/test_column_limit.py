"""The default size limit counts columns, whatever the widths of the terms."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import jaxaic as ja
from tests.reference import regression_score
from tests.tiers import thorough

rng = np.random.default_rng
KEPT_OUT = "would lower the score of .* past"


def noise_on_factors():
    r = rng(0)
    y = r.normal(size=60)
    return pd.DataFrame({f"f{i}": r.choice(list("abcdef"), 60) for i in range(30)}), y


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("criterion", ["auto", "ebic", "bic"])
def test_factors_of_noise_give_the_null_model(criterion):
    assert ja.select(ja.regression(*noise_on_factors()), criterion).selected == ()


@pytest.mark.filterwarnings("error")
def test_white_noise_has_no_lags():
    X, Y, groups = ja.lag_matrix(rng(3).normal(size=(60, 4)), 15)
    result = ja.select(ja.regression(X, Y, groups=groups), "bic", "nested")
    assert result.selected == ()
    assert "more than 11 columns" in str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_a_fixed_cost_near_saturation_comes_with_a_caution():
    X, Y, groups = ja.lag_matrix(rng(3).normal(size=(60, 4)), 11)
    problem = ja.regression(X, Y, groups=groups)
    assert "leaves 4 of 49 rows" in str(ja.select(problem, "aic", "nested"))
    assert "of 49 rows" not in str(ja.select(problem, "aic", "nested", max_size=3))


def uneven_groups():
    """20 rows, so 6 columns at most. Three terms are real, and have 8 columns between them."""
    r, widths = rng(1), [1, 1, 2, 3, 4, 4, 5, 5]
    X, term_of = r.normal(size=(20, 25)), np.repeat(np.arange(8), widths)
    y = X[:, np.isin(term_of, [3, 4])].sum(1) + 0.3 * X[:, 0] + 0.05 * r.normal(size=20)
    return X, y, term_of, {f"g{t}": np.flatnonzero(term_of == t).tolist() for t in range(8)}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "search", ["exhaustive", "branch_and_bound", "forward", "stepwise", "nested", "auto"]
)
def test_every_search_keeps_within_the_columns(search):
    X, y, term_of, groups = uneven_groups()
    result = ja.select(ja.regression(X, y, groups=groups), "aicc", search)
    assert result.masks.sum(1).max() <= 6
    if search in ("exhaustive", "branch_and_bound", "auto"):
        masks = np.array(list(itertools.product([False, True], repeat=8)))[:, term_of]
        scores = [regression_score("aicc", X, y[:, None], m) for m in masks[masks.sum(1) <= 6]]
        np.testing.assert_allclose(result.scores, np.sort(scores)[:10])


def test_a_real_term_that_the_limit_keeps_out_is_named():
    X, y, _, groups = uneven_groups()
    problem = ja.regression(X, y, groups=groups)
    with pytest.warns(UserWarning, match=f"{KEPT_OUT} 6 columns.*g[34]") as caught:
        ja.select(problem, "aicc")
    assert caught[0].filename == __file__
    assert ja.select(problem, "aicc", max_size=3).selected == ("g0", "g3", "g4")


@pytest.mark.filterwarnings(f"ignore:These terms {KEPT_OUT}")
def test_included_terms_leave_room_for_one_more():
    X, y, _, groups = uneven_groups()
    problem = ja.regression(X, y, groups=groups)
    assert ja.select(problem, include=["g3", "g4"]).selected == ("g0", "g3", "g4")
    with pytest.raises(ValueError, match="still falling at 8 columns"):
        ja.select(problem, "aicc", include=["g3", "g4"])


def test_a_determinant_needs_rows_for_a_whole_factor():
    frame, _ = noise_on_factors()
    with pytest.raises(ValueError, match="no room for that and a predictor"):
        ja.select(ja.regression(frame[["f0"]], rng(1).normal(size=(60, 56))), "aic")


@thorough
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("search", ["forward", "exhaustive"])
def test_resamples_keep_within_the_columns(search):
    X, y, _, groups = uneven_groups()
    how = {"criterion": "bic", "search": search, "resamples": 8, "fraction": 0.9}
    report = ja.stability(ja.regression, X, y, groups=groups, exclude=["g0", "g1", "g2"], **how)
    assert 0 < report.masks.sum(1).max() <= 6
