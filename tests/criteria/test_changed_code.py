"""No cache answers for a function that has changed, and one that has not is compiled once."""

import types

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxaic as ja
from jaxaic._devices import fingerprint
from jaxaic.problems import RegressionStatistics
from tests import reference
from tests.tiers import sampled, thorough

rng = np.random.default_rng(0)
X = rng.normal(size=(30, 3))
Y = X[:, [0]] + rng.normal(size=(30, 2))
PROBLEM, FULL = ja.regression(X, Y), np.ones(3, bool)
LOG_DET = reference.logdet(reference.scatter(np.c_[np.ones(30), X], Y))

FULL_SCORE = {
    "select": lambda c: ja.select(PROBLEM, c, include=[0, 1, 2]).scores[0],
    "call": lambda c: c(PROBLEM, FULL),
    "devices": lambda c: c(PROBLEM, FULL, devices=jax.devices()),
    "soft": lambda c: c(PROBLEM, np.full(3, 1 - 1e-7)),
    "new jit": lambda c: jax.jit(lambda mask: c(PROBLEM, mask))(FULL),
    "pure search": lambda c: ja.search.nested(PROBLEM, c, include=FULL).score,
}


@pytest.mark.parametrize("route", sampled(list(FULL_SCORE), "select", "call"))
def test_a_formula_follows_its_variables_and_arrays(route, compilations):
    settings, prices = types.SimpleNamespace(cost=1.0), np.zeros(3)
    criterion = ja.Criterion(lambda s: s.log_det + settings.cost * s.k + jnp.sum(prices * s.mask))

    def check(penalty):
        # In float32, JAX itself remembers its conversion of an array.
        with jax.enable_x64(False):
            assert float(FULL_SCORE[route](criterion)) == pytest.approx(LOG_DET + penalty, abs=1e-3)

    check(4)
    settings.cost = 2.0
    check(8)
    prices[1] = 5
    check(13)
    count = len(compilations)
    check(13)
    assert len(compilations) == count + (route == "new jit")


@pytest.mark.parametrize("search", sampled(["auto", "relaxed"], "auto"))
def test_a_changed_cost_changes_the_choice(search):
    def formula(s):
        assert isinstance(s, RegressionStatistics)
        return s.n * s.L + cost * s.k * s.p

    chosen = []
    for cost in 0.001, 50:  # noqa: B007
        chosen += [ja.select(PROBLEM, ja.Criterion(formula), search).selected]
    assert chosen == [(0, 1, 2), ()]


@thorough
def test_stability_follows_a_formula():
    costs = []
    criterion = ja.Criterion(lambda s: s.n * s.L + costs[-1] * s.k)
    for cost, inclusion in (0.0, 1), (1e3, 0):
        costs.append(cost)
        report = ja.stability(
            ja.regression, X, Y, criterion=criterion, search="nested", resamples=2
        )
        np.testing.assert_array_equal(report.inclusion, inclusion)


def test_a_ridge_factor_is_followed():
    means, factors = ja.mean_vector(Y), [1.0]
    criterion = ja.Criterion(means=lambda s: s.F, ridge_factor=lambda n, p: factors[-1])
    first = ja.select(means, criterion).scores
    factors.append(9.0)
    fresh = ja.Criterion(means=lambda s: s.F, ridge_factor=lambda n, p: 9.0)
    np.testing.assert_array_equal(
        ja.select(means, criterion).scores, ja.select(means, fresh).scores
    )
    assert ja.select(means, criterion).scores[0] != first[0]


def test_a_formula_is_shared_by_problems_with_other_rows(compilations):
    criterion = ja.Criterion(lambda s: s.n * s.L + jax.nn.softplus(s.k))
    ja.select(PROBLEM, criterion)
    count = len(compilations)
    ja.select(ja.regression(X[:25], Y[:25]), criterion)
    assert len(compilations) == count


def test_fingerprints_differ_just_where_the_computation_does():
    def variants():
        return [
            lambda a, b: a - b,
            lambda a, b: b - a,
            lambda a, b: a**2,
            lambda a, b: a**3,
            lambda a, b: a + 1,
            lambda a, b: jax.nn.relu(a),
            lambda a, b: jax.nn.relu6(a),
            lambda a, b: a + (1 + 1e-15),
            lambda a, b: jax.nn.relu(a + np.arange(5e3)),
            lambda a, b: jax.nn.relu(a + np.arange(5e3) * (np.arange(5000) != 2500)),
            lambda a, b: jax.lax.cond(a > b, lambda: 1.0, lambda: 2.0),
            lambda a, b: jax.lax.cond(a > b, lambda: 1.0, lambda: 3.0),
            lambda a, b: jax.jit(lambda: a * np.zeros(2))(),
            lambda a, b: jax.jit(lambda: a * np.ones(2))(),
            lambda a, b: jax.pure_callback(np.sin, a, a),
            lambda a, b: jax.pure_callback(np.cos, a, a),
        ]

    first, again = ([fingerprint(f, 1.0, 2.0) for f in variants()] for _ in range(2))
    assert first == again
    assert len({*first, *again}) == len(first)


@thorough
def test_an_optimisers_schedule_is_followed(compilations):
    rates, counts = [0.1], []
    search = ja.search.Relaxed(optimizer=optax.sgd(lambda step: rates[-1]), starts=2, steps=2)
    for rate in 0.1, 0.1, 0.2:
        rates.append(rate)
        ja.select(PROBLEM, "aic", search)
        counts.append(len(compilations))
    assert counts[0] == counts[1] < counts[2]


@thorough
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_design_follows_its_variables_and_arrays(dtype, compilations):
    settings, y = types.SimpleNamespace(scale=1.0), Y[:, 0].copy()

    def design(key):
        return ja.regression(X, settings.scale * (y + 0 * jax.random.normal(key, y.shape)))

    def check():
        study = ja.simulate(0, design, "aic", [FULL], replicates=2, dtype=dtype)
        expected = reference.regression_score("aic", X, settings.scale * y[:, None], FULL)
        assert study.score.item() == pytest.approx(expected, abs=1e-3)

    check()
    settings.scale = 3.0
    check()
    count = len(compilations)
    y[0] += 5
    check()
    assert len(compilations) == count


@thorough
def test_a_simulation_follows_its_formulas_and_its_search():
    settings = types.SimpleNamespace(cost=0.0, size=1)
    criterion = ja.Criterion(lambda s: settings.cost * s.size)

    def design(key):
        return ja.regression(X, jax.random.normal(key, (30,)))

    def search(problem, criterion):
        return jnp.arange(3) < settings.size

    for settings.cost, settings.size in (1.0, 1), (2.0, 1), (2.0, 2):
        listed = ja.simulate(0, design, criterion, [FULL], replicates=2)
        assert listed.score.item() == 3 * settings.cost
        found = ja.simulate(0, design, criterion, search=search, replicates=2)
        assert found.size.item() == settings.size
