"""Values recorded from R, each under the lines that gave it.

The frame `d` is `cases.trial()`:

    i <- 1:40
    d <- data.frame(a = c("p", "q", "r")[i %% 3 + 1], b = c("u", "v")[i %/% 3 %% 2 + 1],
                    x = sin(i), z = cos(3 * i), w = i %% 4 + (i > 4))
    d$y <- with(d, 1 + (a == "q") + x * (1 + (a == "r")) + 0.5 * sin(i^2))
"""

import functools

import numpy as np
import pandas as pd
import pytest

import jaxaic as ja
from tests._inputs.cases import trial
from tests.data import path_of

close = functools.partial(pytest.approx, rel=1e-10)


def whole(criterion, problem):
    return float(criterion(problem, np.ones(problem.columns, bool)))


def estimates(result):
    return [*result.intercept, *result.coefficients[result.masks[0], 0]]


@pytest.fixture
def hald():
    # h <- read.csv("hald_cement.csv"); full <- lm(y ~ ., h)
    return ja.regression("y ~ .", pd.read_csv(path_of("hald_cement")))


def test_hald_full_model(hald):
    # AIC(full); BIC(full)
    assert whole(ja.criteria.aic, hald) == close(65.836689791652)
    assert whole(ja.criteria.bic, hald) == close(69.226385936421)


@pytest.mark.parametrize("search", ["backward", "forward"])
def test_hald_step(hald, search):
    # s <- step(full)
    # s <- step(lm(y ~ 1, h), ~ x1 + x2 + x3 + x4, direction = "forward")
    # AIC(s); coef(s); predict(s, data.frame(x1 = 10, x2 = 50, x3 = 10, x4 = 30))
    result = ja.select(hald, "aic", search)
    assert result.selected == ("x1", "x2", "x4")
    assert result.scores[0] == close(63.866285471863)
    assert estimates(result) == close(
        [71.6483069744348, 1.4519379630278, 0.41610976194692, -0.23654021553877]
    )
    new = pd.DataFrame({"x4": [30], "x3": 10, "x2": 50, "x1": 10})
    assert result.predict(new).item() == close(99.876968235896)


def test_hald_step_by_bic(hald):
    # s <- step(full, k = log(13)); BIC(s); coef(s)
    result = ja.select(hald, "bic", "backward")
    assert result.selected == ("x1", "x2")
    assert result.scores[0] == close(66.572190192037)
    assert estimates(result) == close([52.5773488820895, 1.46830574221555, 0.66225049127464])


def test_factors_interactions_and_weights():
    # full <- lm(y ~ a * x + a * b + z, d, weights = w); nobs(full); AIC(full)
    problem = ja.regression("y ~ a * x + a * b + z", trial(), weights="w")
    assert problem.n == 39
    assert whole(ja.criteria.aic, problem) == close(48.918694876814)
    # s <- step(full); AIC(s); coef(s)
    result = ja.select(problem, "aic", "backward")
    assert result.selected == ("a", "x", "a:x")
    assert result.scores[0] == close(41.943766167702)
    main = [1.0023903048975953, 0.8463732817250964, 0.0093904747396834, 1.0438917076176644]
    assert estimates(result) == close([*main, -0.0438039181889078, 0.8155814724488761])
    # predict(s, data.frame(a = c("r", "p"), x = c(0.5, -1), b = "u", z = 0))
    new = pd.DataFrame({"a": ["r", "p"], "x": [0.5, -1], "b": "u", "z": 0})
    assert result.predict(new)[:, 0] == close([1.941517369670549, -0.041501402720069])


def test_an_empty_cell():
    # AIC(lm(y ~ a * b, subset(d, !(a == "p" & b == "u")), weights = w))
    problem = ja.regression("y ~ a * b", trial().query("a != 'p' or b != 'u'"), weights="w")
    assert whole(ja.criteria.aic, problem) == close(69.994903944536)


def test_a_factor_without_an_intercept():
    # AIC(lm(y ~ 0 + a + x, d, weights = w))
    problem = ja.regression("y ~ 0 + a + x", trial(), weights="w")
    assert whole(ja.criteria.aic, problem) == close(59.922781876184)
