"""The Hellinger tables of mite and dune, against the figures of vegan 2.6-4.

Its p-values are those of `anova(rda(...), by="margin")` with 19,999 permutations. The scores are
the first row and two axes of `scores(rda(...), scaling=...)`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaic as ja
from tests import data
from tests._results.making import listed


class Case(NamedTuple):
    r2: list
    total: float
    eigenvalues: list
    df: list
    f: list
    p_values: list
    scores: dict  # by scaling: of a response, a row, a fitted row and a column


CASES = {
    ("mite", "~ WatrCont + SubsDens + Topo + Shrub"): Case(
        [0.4389551557, 0.3951235272],
        0.394276,
        [0.1343037194, 0.01993245311, 0.01058245595, 0.005715250594],
        [1, 1, 1, 2],
        [11.98815071, 5.571173585, 6.418861082, 2.419724629],
        [5e-05, 4e-04, 0.00035, 0.01525],
        {
            1: [
                [-0.24329616, -0.10526585],
                [-0.046213988, 0.16044363],
                [-0.10151303, 0.037352745],
                [0.51081326, 0.09849849],
            ],
            2: [
                [-0.14199699, -0.023668336],
                [-0.079182566, 0.71357931],
                [-0.17393137, 0.16612779],
                [0.87522214, 0.43807589],
            ],
        },
    ),
    ("dune", "~ A1 + Moisture + Management"): Case(
        [0.5814832753, 0.3373485193],
        0.5559018,
        [0.1496063144, 0.08943481102, 0.02794827398, 0.02204176563],
        [1, 3, 3],
        [1.275120639, 1.871857053, 1.873662846],
        [0.23465, 0.0145, 0.01615],
        {
            1: [
                [0.39338425, -0.14194269],
                [0.25466395, 0.12757366],
                [0.16617763, 0.11150054],
                [-0.32443676, -0.040593471],
            ],
            2: [
                [0.20407645, -0.056933422],
                [0.49089832, 0.31805832],
                [0.32032928, 0.27798587],
                [-0.62539461, -0.10120499],
            ],
        },
    ),
    ("dune", "~ Management + Manure + A1"): Case(
        [0.5267385312, 0.2506693411],
        0.5559018,
        [0.1188372027, 0.07892918094, 0.03446319205, 0.02666203622],
        [2, 3, 1],
        [1.40223893, 1.192627213, 1.909318465],
        [0.1353, 0.24875, 0.0543],
        {
            1: [
                [0.29045209, -0.27953601],
                [0.31625414, 0.032096916],
                [0.22958285, 0.092833281],
                [0.16548819, 0.010462037],
            ],
            2: [
                [0.13429247, -0.10533132],
                [0.68400466, 0.085181159],
                [0.49654919, 0.2463678],
                [0.35792318, 0.027764925],
            ],
        },
    ),
}


def whole_model(name, formula):
    kinds = {"Moisture": "category", "Manure": "category"}
    sites = pd.read_csv(data.path_of(f"{name}_env"), keep_default_na=False, dtype=kinds)
    counts = pd.read_csv(data.path_of(f"{name}_species"))
    problem = ja.regression(
        formula, sites, responses=np.sqrt(counts.div(counts.sum(axis=1), axis=0))
    )
    return listed(problem, np.ones(problem.columns))


@pytest.mark.parametrize("key", CASES)
def test_r2_and_the_marginal_tests(key):
    """The last model's factors overlap, so each adds a rank less than it has columns."""
    result, case = whole_model(*key), CASES[key]
    assert_allclose([result.r2, result.adjusted_r2], case.r2, rtol=1e-8)
    frame = result.tests(1999).to_frame()
    assert frame.df.tolist() == case.df
    assert_allclose(frame.F, case.f, rtol=1e-8)
    expected = np.array(case.p_values)
    errors = np.sqrt(expected * (1 - expected) * (1 / 2000 + 1 / 20000))
    assert np.all(np.abs(frame.p_value - expected) < 3 * errors + 1 / 2000)


@pytest.mark.parametrize("scaling", [1, 2])
@pytest.mark.parametrize("key", CASES)
def test_the_ordination(key, scaling):
    found, case = whole_model(*key).ordination(scaling), CASES[key]
    assert_allclose(found.total_variance, case.total, rtol=1e-6)
    assert_allclose(found.eigenvalues[:4], case.eigenvalues, rtol=1e-8)
    scores = found.response_scores, found.row_scores, found.fitted_scores, found.term_scores
    own, theirs = np.array([one[0, :2] for one in scores]), np.array(case.scores[scaling])
    assert_allclose(own * np.sign(own[0] * theirs[0]), theirs, rtol=1e-6)


def test_moisture_matters_on_dune_after_selection():
    problem = whole_model("dune", "~ A1 + Moisture + Management + Use").problem
    tests = listed(problem, [name.startswith("Moist") for name in problem.labels.columns]).tests()
    assert tests.adjusted_p_values[0] < 0.01
