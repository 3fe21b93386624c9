"""The offsets that docs/from-r.md states, against recorded output for the cement data.

R 4.2.2, with w <- NULL and then the weights below:

    fit <- lm(y ~ x1 + x2, cement, weights = w); df <- attr(logLik(fit), "df")
    AIC(fit); BIC(fit); extractAIC(fit)[2]; extractAIC(fit, k = log(13))[2]
    AIC(fit) + 2 * df * (df + 1) / (13 - df - 1)
    s <- summary(leaps::regsubsets(y ~ ., cement, weights = w)); s$cp[2]; s$bic[2]

statsmodels 0.15, with OLS and then WLS:

    fit.aic, fit.bic, fit.info_criteria("aicc", dk_params=1), fit.info_criteria("hqic", dk_params=1)
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaic as ja
from tests import data

WEIGHTS = [1, 1, 1, 4, 4, 2, 2, 2, 1, 1, 3, 1, 1]
# Without weights, and with them.
RECORDED = {
    "AIC": (64.31239276219, 67.15071392395),
    "BIC": (66.57219019204, 69.41051135379),
    "extractAIC": (25.41999089887, 34.20895461321),
    "extractAIC with log n": (27.11483897125, 35.90380268560),
    "AICc": (69.31239276219, 72.15071392395),
    "leaps cp": (2.67824159832, 3.22006209845),
    "leaps bic": (-42.32958666448, -38.06349763494),
    "statsmodels aic": (62.31239276219061, 65.15071392394857),
    "statsmodels bic": (64.00724083457523, 66.84556199633319),
    "statsmodels aicc": (69.31239276219061, 72.15071392394857),
    "statsmodels hqic": (63.8479026401755, 66.68622380193347),
}


@pytest.mark.parametrize("weighted", [False, True])
def test_the_offsets_give_the_other_tools_figures(weighted):
    cement, n = data.table("hald_cement"), 13
    weights = WEIGHTS if weighted else np.ones(n)
    problem = ja.regression(cement[:, :4], cement[:, 4], weights=weights)
    (aic, _), (bic, null_bic), (aicc, _), (hq, _), (cp, _) = (
        np.asarray(getattr(ja.criteria, name)(problem, [[1, 1, 0, 0], [0, 0, 0, 0]]))
        for name in ("aic", "bic", "aicc", "hq", "cp")
    )
    constant = n * (1 + np.log(2 * np.pi)) - np.log(weights).sum()
    found = {
        "AIC": aic,
        "BIC": bic,
        "extractAIC": aic - constant - 2,
        "extractAIC with log n": bic - constant - np.log(n),
        "AICc": aicc,
        "leaps cp": cp - n,
        "leaps bic": bic - null_bic + np.log(n),
        "statsmodels aic": aic - 2,
        "statsmodels bic": bic - np.log(n),
        "statsmodels aicc": aicc,
        "statsmodels hqic": hq,
    }
    for name, values in RECORDED.items():
        assert_allclose(found[name], values[weighted], rtol=1e-9, err_msg=name)


def test_greedy_searches_move_as_step_does():
    # step(lm(y ~ 1, cement), ~ x1 + x2 + x3 + x4, direction = "forward")$anova adds x4, x1 and x2,
    # and step(lm(y ~ ., cement)) ends at x1 + x2 + x4.
    cement = data.table("hald_cement")
    problem = ja.regression(cement[:, :4], cement[:, 4])
    moves = [move for move in ja.select(problem, "aic", "forward").path if move.added]
    assert [move.added for move in moves] == [(3,), (0,), (1,)]
    shown = np.array([move.score for move in moves]) - 13 * (1 + np.log(2 * np.pi)) - 2
    assert_allclose(shown, [58.8516429155, 28.7417044039, 24.9738836085], rtol=1e-9)
    assert ja.select(problem, "aic", "backward").selected == (0, 1, 3)
