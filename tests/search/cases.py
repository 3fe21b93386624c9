"""Seeded problems of one shape, so that they share compiled code, and brute force over them."""

import functools
import itertools

import numpy as np

import jaxaic as ja
from jaxaic._devices import Executor
from jaxaic._scoring import qr_scores

ROWS, COLUMNS, RESPONSES = 36, 11, 3
SCENARIOS = "signal", "collinear", "dependent", "near_perfect", "noise"
EVERY_MASK = np.array(list(itertools.product([True, False], repeat=COLUMNS)))


def data(scenario, seed=0, responses=RESPONSES):
    rng = np.random.default_rng([seed, SCENARIOS.index(scenario)])
    X = rng.normal(size=(ROWS, COLUMNS)) + rng.normal(size=(ROWS, 1))
    if scenario == "collinear":
        X[:, 5] = X[:, 1] + 1e-5 * X[:, 5]
        X[:, 9] = X[:, 2] - X[:, 3] + 1e-2 * X[:, 9]
    if scenario == "dependent":
        X[:, 7], X[:, 9] = X[:, 1], X[:, 2] + X[:, 4]
    signal = X[:, [1, 4, 6]] @ rng.normal(size=(3, responses))
    noise = rng.normal(size=(ROWS, responses)) + rng.normal(size=(ROWS, 1))
    return X, {"near_perfect": signal + 1e-6 * noise, "noise": noise}.get(scenario, signal + noise)


def regression(scenario, seed=0, responses=RESPONSES):
    X, Y = data(scenario, seed, responses)
    return ja.regression(X, Y, future=X[:5] + 0.5, random=np.arange(COLUMNS) % 3 == 0)


def means(scenario, seed=0):
    """Two samples of 14 components. The basis has the scenario's faults."""
    rng = np.random.default_rng([seed, 9])
    basis = data(scenario, seed)[0][:14]
    size = {"near_perfect": 1e4, "noise": 0}.get(scenario, 1)
    first, second = rng.normal(size=(2, 20, 14))
    return ja.two_sample(first + size * basis[:, [1, 4, 6]].sum(1), second, basis)


def ranked(masks, scores):
    """Valid candidates by score, then size, then position."""

    def compare(one, other):
        a, b = scores[one], scores[other]
        if a != b and not abs(a - b) <= 1e-12 * min(abs(a), abs(b)):
            return -1 if a < b else 1
        a, b = ((masks[at].sum(), np.flatnonzero(masks[at]).tolist()) for at in (one, other))
        return -1 if a < b else 1

    order = sorted(np.flatnonzero(scores < np.inf), key=functools.cmp_to_key(compare))
    return masks[order], scores[order]


def brute_force(problem, criterion, masks=EVERY_MASK):
    """Each candidate scored from its own residuals, which no search's inner loop uses."""
    return ranked(masks, qr_scores(criterion, problem, problem.spanning(masks), Executor()))


def allowed(masks, include=(), exclude=(), max_size=COLUMNS):
    keep = masks[:, list(include)].all(1) & ~masks[:, list(exclude)].any(1)
    return keep & (masks.sum(1) <= max_size)


def assert_top_list(result, masks, scores, top=10):
    assert result.proven
    np.testing.assert_array_equal(result.masks, masks[:top])
    np.testing.assert_allclose(result.scores, scores[:top], rtol=1e-9)


def assert_each_size(result, masks, scores, sizes=None):
    assert_top_list(result, masks, scores)
    assert result.best_by_size_proven
    best = np.unique(masks.sum(1) if sizes is None else sizes, return_index=True)[1]
    np.testing.assert_array_equal([model.mask for model in result.best_by_size], masks[best])
    np.testing.assert_allclose(
        [model.score for model in result.best_by_size], scores[best], rtol=1e-9
    )


def assert_weights(result, masks, scores):
    weights = np.exp((scores[0] - scores) / 2)
    weights /= weights.sum()
    np.testing.assert_allclose(result.weights, weights[: len(result.weights)], atol=1e-7)
    np.testing.assert_allclose(result.importance, weights @ masks, atol=1e-7)
