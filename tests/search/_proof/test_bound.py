"""The inequalities that pruning rests on."""

import numpy as np
import pytest

import jaxaic as ja
from jaxaic._devices import Executor
from jaxaic.search._core._clock import Clock
from jaxaic.search._core._job import Job
from jaxaic.search._core._space import Space
from jaxaic.search._proof._bound import Bound
from jaxaic.search._proof._nodes import drop_costs
from jaxaic.search._proof._roots import fit_root
from tests.search import cases
from tests.tiers import thorough


def job_for(problem, criterion, **limits):
    space = Space.whole(problem)._replace(**limits)
    return Job(problem, criterion, space, 1, Executor(), Clock(None, Executor()))


@pytest.mark.parametrize(
    ("name", "responses"),
    [("aicc", 3), pytest.param("ridge_full", 3, marks=thorough), ("ridge_full", 50)],
)
@pytest.mark.parametrize("scenario", ["signal", "noise"])
def test_no_subset_scores_below_its_bound(name, responses, scenario):
    job = job_for(cases.regression(scenario, responses=responses), getattr(ja.criteria, name))
    bound = Bound(job, job.bound, np.arange(cases.COLUMNS))
    masks, scores = cases.expected("regression", name, scenario, 0, responses)
    for fixed in np.arange(cases.COLUMNS) < np.arange(4)[:, None]:
        node = fit_root(bound.form, np.flatnonzero(fixed), fixed, ~fixed, 0).node.nodes
        costs, shares = (np.sort(part[0, ~fixed]) for part in drop_costs(node))
        rises = np.r_[np.maximum(costs, shares.cumsum())[::-1], 0]
        floors = bound.least_scores(
            np.r_[np.full(fixed.sum(), np.inf), node.level + np.log1p(rises)]
        )
        inside = masks[:, fixed].all(1)
        assert np.all(floors[masks[inside].sum(1)] <= scores[inside])
        assert np.isfinite(floors[fixed.sum() :]).all()
