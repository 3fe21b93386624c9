"""The inequalities that pruning rests on, and the enumeration past 32-bit ranks."""

import math

import jax
import numpy as np
import pytest

import jaxaic as ja
from jaxaic._devices import Team
from jaxaic.search._core._clock import Clock
from jaxaic.search._core._job import Job
from jaxaic.search._core._space import Space
from jaxaic.search._exhaustive._combinations import Combinations, _unrank
from jaxaic.search._proof._bound import Bound, declared_bound
from jaxaic.search._proof._nodes import drop_costs
from jaxaic.search._proof._roots import fit_root
from tests.search import cases
from tests.tiers import thorough


def job_for(problem, criterion, **limits):
    space = Space.whole(problem)._replace(**limits)
    return Job(problem, criterion, space, 1, Team(), Clock(None, Team()))


@pytest.mark.parametrize(
    ("name", "responses"),
    [("aicc", 3), pytest.param("ridge_full", 3, marks=thorough), ("ridge_full", 50)],
)
@pytest.mark.parametrize("scenario", ["signal", "noise"])
def test_no_subset_scores_below_its_bound(name, responses, scenario):
    job = job_for(cases.regression(scenario, responses=responses), getattr(ja.criteria, name))
    bound = Bound(job, declared_bound(job), np.arange(cases.COLUMNS))
    masks, scores = cases.brute_force(job.problem, job.criterion)
    for fixed in np.arange(cases.COLUMNS) < np.arange(4)[:, None]:
        node = fit_root(bound.form, 0, fixed, ~fixed, job.eps).node[0]
        costs, shares = (np.sort(part[~fixed]) for part in drop_costs(np, node))
        rises = np.r_[np.maximum(costs, shares.cumsum())[::-1], 0]
        floors = bound.least_scores(
            np.r_[np.full(fixed.sum(), np.inf), node.level + np.log1p(rises)]
        )
        inside = masks[:, fixed].all(1)
        assert np.all(floors[masks[inside].sum(1)] <= scores[inside])
        assert np.isfinite(floors[fixed.sum() :]).all()


def test_subsets_are_made_from_ranks_beyond_32_bits():
    X = np.random.default_rng(0).normal(size=(20, 301))
    order = Combinations(job_for(ja.regression(X[:, 1:], X[:, 0]), ja.criteria.bic, max_size=6))
    assert math.comb(300, 6) > 2**39
    for size, block in [
        (6, order.blocks - 700),
        (6, order.starts[6] + 12_345_678),
        (5, order.starts[6] - 700),
    ]:
        tables = order.share(range(block, block + 1))[2]
        offsets = np.arange(0, 2**20, 4099, dtype=np.int32)
        with jax.enable_x64(False):
            made = jax.jit(_unrank)(offsets, tables, size)[:size].T.tolist()
        first = (block - order.starts[size]) * order.block_length
        ranks = [sum(math.comb(c, i + 1) for i, c in enumerate(subset)) for subset in made]
        assert ranks == [first + offset for offset in offsets.tolist()]
        assert np.all(np.diff(made) > 0)
