"""Every report, on the results that have least to report."""

import dataclasses
import pickle

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import jaxaic as ja
from tests._results.making import listed, sample
from tests.test_pickles import RELEASES, released

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

X, Y = sample(responses=3)
MASK = [1, 0, 1, 0, 0]


def reports(result):
    return result.summary(), result.tests(39), result.effects(draws=39), result.ordination()


@pytest.mark.parametrize("columns", [0, 5])
def test_the_null_model(columns):
    noise = np.random.default_rng(1).normal(size=(30, 3))
    result = listed(ja.regression(X[:, :columns], noise), np.zeros(columns))
    summary, tests, effects, ordination = reports(result)
    assert result.r2 == result.adjusted_r2 == 0
    assert_allclose(result.residuals, noise - noise.mean(0))
    assert tests.to_frame().shape == effects.to_frame().shape == (0, 5)
    assert tests.to_frame("polars").schema["term"] == pl.String
    assert ordination.row_scores.shape == (30, 0)
    assert "(none)" in str(summary)
    assert "nothing to test" in str(tests)
    assert "No effect" in str(effects)
    assert "no axes" in str(ordination)


def test_an_exact_fit():
    result = listed(ja.regression(X, X[:, [0]] * [1, 2]), MASK)
    summary, tests, effects, ordination = reports(result)
    assert_allclose([result.r2, *ordination.explained], [1, 1])
    assert_allclose([tests.F, tests.p_values], [[np.inf, np.nan], [1 / 40, np.nan]])
    assert tests.adjusted_p_values.tolist() == [1 / 40, 1]
    assert effects.pairs == ((0, 0), (0, 1))
    assert "exact" in str(summary)
    assert "no residual" in str(tests)


@pytest.mark.parametrize("responses", [1, 3])
def test_a_model_with_no_residual_freedom(responses):
    result = listed(ja.regression(X[:4], Y[:4, :responses]), [1, 1, 1, 0, 0])
    summary, tests, *_ = reports(result)
    assert np.isnan([result.adjusted_r2, *tests.F, *tests.p_values]).all()
    assert tests.adjusted_p_values.max() == 1
    assert "exact" in str(summary)


def test_a_constant_response_changes_nothing():
    plain, padded = (listed(ja.regression(X, y), MASK) for y in (Y, np.c_[Y, np.full(30, 0.1)]))
    assert np.isnan(padded.r2_by_response[-1])
    assert_allclose(padded.r2, plain.r2)
    assert_allclose(padded.tests(39).F, plain.tests(39).F)
    assert {response for _, response in padded.effects(draws=39).pairs} <= {0, 1, 2}
    assert "n/a" in str(padded.summary())


def test_a_problem_without_rows():
    whole = listed(ja.regression(X, Y), MASK)
    result = dataclasses.replace(whole, problem=jax.tree.map(np.asarray, whole.problem))
    assert str(result.summary()) == str(whole.summary())
    assert_allclose(result.ordination().term_scores, whole.ordination().term_scores)
    for call in result.tests, result.effects, lambda: result.fitted, result.ordination().to_frame:
        with pytest.raises(ValueError, match="needs the rows of the data"):
            call()


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", ["arrays", "formula"])
def test_a_released_pickle(release, name):
    result = released(release)[name]
    assert_allclose(result.ordination().explained.sum(), result.r2)
    assert f"{result.r2:.4f}" in str(result.summary())


def test_a_problem_of_means():
    result = listed(ja.mean_vector(Y), [1, 0, 1])
    assert "std. error" in str(result.summary())
    assert_allclose(result.labelled().coefficients["estimate"], result.coefficients)
    for call in result.tests, result.effects, result.ordination:
        with pytest.raises(TypeError, match="is for regressions"):
            call()
    with pytest.raises(AttributeError, match="r2 belongs to regressions"):
        _ = result.r2


def test_800_responses_print_on_one_page():
    for report in reports(listed(ja.regression(*sample(responses=800)), MASK)):
        lines = str(report).splitlines()
        assert len(lines) < 35
        assert max(map(len, lines)) <= 88


def test_names_stay_text_and_reports_can_be_pickled():
    frame = pd.DataFrame(X, columns=["001", "b", "1e3", "d", "e"])
    result = listed(ja.regression(frame, pd.DataFrame(Y, columns=["07", "<b>", 8])), MASK)
    stored = pickle.dumps(reports(result))
    assert b"jaxaic._" not in stored
    summary, tests, effects, ordination = loaded = pickle.loads(stored)
    assert list(map(str, loaded)) == list(map(str, reports(result)))
    for library in "pandas", "polars":
        assert list(tests.to_frame(library)["term"]) == ["001", "1e3"]
        assert set(effects.to_frame(library)["response"]) >= {"07", "8"}
    assert ordination.to_frame("terms").index.tolist() == ["001", "1e3"]
    assert "&lt;b&gt;" in summary._repr_html_()


def test_equal_weights_change_no_score_and_uneven_ones_keep_the_axes_orthogonal():
    plain, equal, uneven = (
        listed(ja.regression(X, Y, weights=weights), MASK).ordination()
        for weights in (None, np.full(30, 7), np.arange(1, 31))
    )
    assert_allclose(equal.row_scores, plain.row_scores)
    scores, weights = uneven.fitted_scores, np.arange(1, 31) / 15.5
    total = np.trace(np.cov(Y.T, aweights=weights, ddof=0)) * 30
    assert_allclose(scores.T * weights @ scores, total**0.5 * np.eye(2), atol=1e-9)


def test_progress_is_shown_on_request(capsys):
    result = listed(ja.regression(X, Y), MASK)
    for call in result.tests, result.effects:
        call(draws=39)
        assert capsys.readouterr().err == ""
        call(draws=39, progress=True)
        assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("tests", {"draws": 0}, "draws must be at least 1"),
        ("tests", {"draws": 9.5}, "whole number"),
        ("tests", {"seed": -1}, "seed must be 0 or more"),
        ("tests", {"progress": "yes"}, "progress must be"),
        ("effects", {"level": 5}, "level must be above 0"),
        ("effects", {"draws": 19}, "draws must be at least 39"),
        ("ordination", {"scaling": 3}, "1 or 2"),
    ],
)
def test_bad_options(method, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        getattr(listed(ja.regression(X, Y), MASK), method)(**options)
