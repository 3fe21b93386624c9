"""What each way of scoring saves: the same work with it, and by the route that would replace it."""

import functools
from collections.abc import Callable, Iterator

import jax
import numpy as np

import jaxaic as ja
from benchmarks.harness import Row, benchmark, in_turn, on_one_core, once, yeast
from benchmarks.under_jit import filled_to
from jaxaic._scoring import Scorer, score_stack
from jaxaic._scoring._chunks import by_residuals
from jaxaic.linalg import precise


def _pair(case: str, route: Callable, other: str, fallback: Callable, *arguments: object) -> Row:
    placed = jax.device_put(arguments)
    calls = [functools.partial(jax.jit(precise(one)), *placed) for one in (route, fallback)]
    (first, scores), (_, expected) = map(once, calls)
    np.testing.assert_allclose(scores, expected, rtol=1e-8)
    warm, without = in_turn(*calls)
    return Row(case, first, warm, other, without)


def _replicates(case: str, criterion: ja.Criterion, masks: np.ndarray, *data: np.ndarray) -> Row:
    def scores(reduced: bool, X: jax.Array, Y: jax.Array) -> jax.Array:
        problem = ja.regression(X, Y)
        # A problem that is rebuilt from its leaves has lost its data, so it must be reduced.
        return criterion(jax.tree.map(lambda leaf: leaf, problem) if reduced else problem, masks)

    direct, reduced = (jax.vmap(functools.partial(scores, flag)) for flag in (False, True))
    return _pair(case, direct, "reduction", reduced, *data)


@benchmark
@on_one_core
def scoring_routes() -> Iterator[Row]:
    aic, problem, masks = ja.criteria.aic, ja.regression(*yeast(24)), filled_to(0.5, 24, 2**13)
    yield _pair("Gram route", aic, "QR", functools.partial(by_residuals, aic), problem, masks)

    def perturbed(problem: ja.problems.Problem, masks: jax.Array) -> jax.Array:
        return score_stack(Scorer.of(aic, problem), masks)

    yield _pair("bound over all subsets", aic, "a test of each score", perturbed, problem, masks)

    first, _ = once(lambda: aic(problem, masks[:12]))
    compiled, _ = once(lambda: aic(problem, masks[:12], devices=jax.devices()))
    yield Row("NumPy, for a first call on 12 masks", first, None, "compiling", compiled)

    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(2000, 50, 6)), rng.normal(size=(2000, 50, 4))
    every = np.arange(64)[:, None] >> np.arange(6) & 1 > 0
    yield _replicates("cross products", aic, every, X, Y)
    X, Y = X[:, :20], rng.normal(size=(2000, 20, 100))
    yield _replicates("YY′", ja.criteria.ridge_full, np.tri(6, dtype=bool), X, Y)
