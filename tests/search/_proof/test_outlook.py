"""What steers a proof: the forecast, the beam, and the sharing of work between lanes."""

import numpy as np
import pytest

import jaxaic as ja
from jaxaic.search._local import first_descent
from jaxaic.search._proof._beam import beam
from jaxaic.search._proof._forecast import forecast
from jaxaic.search._proof._outlook import bulk
from jaxaic.search._proof._plan import seed
from jaxaic.search._proof._proof import Proof
from tests.search._core.test_stopping import long_problem
from tests.search._proof.test_bound import job_for


@pytest.fixture
def optimum():
    return ja.select(long_problem("branch_and_bound"), "aic", "branch_and_bound", top=1)


@pytest.fixture
def proof():
    job = job_for(long_problem("branch_and_bound"), ja.criteria.aic)
    return Proof(job, job.bound)


@pytest.mark.parametrize("each_size", [False, True])
def test_the_forecast_is_near_the_size_of_the_tree(proof, each_size):
    job, proof.job.each_size = proof.job, each_size
    best = ja.select(job.problem, "aic", "branch_and_bound", top=1, each_size=each_size)
    masks = np.array([model.mask for model in best.best_by_size])
    job.board.offer(masks, job.verify(masks))
    *sampled, whole = (forecast(proof, sample).nodes.sum() for sample in (48, 64, 96, 10**6))
    proof.frontier.unfitted = [proof.root]
    while proof.frontier:
        proof.round()
    assert whole == proof.expanded.sum() > 2000
    np.testing.assert_allclose(np.log2(sampled), np.log2(whole), atol=1)


def test_a_beam_improves_on_stepwise_and_leaves_the_proof_where_it_was(proof, optimum):
    seed(proof.job, first_descent)
    stepwise = proof.job.board.threshold
    assert not beam(proof, seconds=1e-4)
    assert beam(proof, seconds=0.1)
    assert optimum.scores[0] - 1e-9 <= proof.job.board.threshold < stepwise
    assert (len(proof.frontier), proof.job.scored) == (0, 0)


def test_the_bulkiest_nodes_have_most_of_the_tree_beneath_them(proof, optimum):
    proof.job.board.offer(optimum.masks, optimum.scores)
    batch = proof.fit(proof.root).node
    while (count := len(batch.nodes.level)) < 40:
        batch = proof.children(batch, np.arange(count))[0]
    order = np.argsort(-bulk(batch.nodes, proof.rules.limits))
    beneath, roots = np.zeros(count), np.arange(count)
    while len(roots):
        beneath += np.bincount(roots, minlength=count)
        batch, parents, _ = proof.children(batch, np.arange(len(roots)))
        roots = roots[parents]
    assert beneath[order[: count // 4]].sum() > beneath.sum() / 2
