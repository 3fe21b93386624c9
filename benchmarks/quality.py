"""How often each inexact search reaches the proven optimum, on problems built to mislead."""

import importlib.util
import statistics
from collections.abc import Callable, Iterator

import numpy as np

import jaxaic as ja
from benchmarks.harness import Row, benchmark, once

PROBLEMS, ROWS, COLUMNS, RESPONSES = 60, 100, 40, 3
CRITERION = ja.criteria.bic


def hard_problem(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Correlated columns, with three ordinary effects and three suppressor pairs.

    The columns of a pair are nearly equal, and only their difference matters. Two decoys each
    resemble the whole signal, so that a greedy search takes them first.
    """
    rng = np.random.default_rng(seed)
    correlation = rng.uniform(0.5, 0.9) ** np.abs(np.subtract.outer(*[np.arange(COLUMNS)] * 2))
    X = rng.normal(size=(ROWS, COLUMNS)) @ np.linalg.cholesky(correlation).T
    plain, first, second, decoys = np.split(rng.permutation(COLUMNS)[:11], [3, 6, 9])
    hidden = rng.normal(size=(ROWS, 3))
    X[:, second] = X[:, first] + rng.uniform(0.1, 0.3, 3) * hidden
    signal = np.hstack([X[:, plain], hidden]) @ rng.normal(0, 0.6, (6, RESPONSES))
    X[:, decoys] = signal @ rng.normal(size=(RESPONSES, 2)) + rng.normal(0, 2, (ROWS, 2))
    return X, signal + rng.normal(size=(ROWS, RESPONSES))


def _by_search(search: object) -> Callable:
    return lambda X, Y: ja.select(ja.regression(X, Y), CRITERION, search).scores[0]


def _by_abess(X: np.ndarray, Y: np.ndarray) -> float:
    """abess's subset of every size up to 20, each scored by the criterion, and the best taken."""
    from abess import MultiTaskRegression

    fits = (MultiTaskRegression(support_size=[size]).fit(X, Y) for size in range(21))
    masks = np.array([np.any(fit.coef_ != 0, axis=1) for fit in fits])
    return float(CRITERION(ja.regression(X, Y), masks).min())


@benchmark
def search_quality() -> Iterator[Row]:
    problems = [hard_problem(seed) for seed in range(PROBLEMS)]
    optima = []

    def prove(X: np.ndarray, Y: np.ndarray) -> float:
        result = ja.select(ja.regression(X, Y), CRITERION, "branch_and_bound", top=1)
        assert result.proven
        optima.append(result.scores[0])
        return result.scores[0]

    def measure(name: str, method: Callable) -> Row:
        times, scores = zip(
            *(once(lambda data=data: method(*data)) for data in problems), strict=True
        )
        excess = np.array(scores) - optima
        found = np.sum(excess < 1e-6)
        note = f"optimum in {found} of {PROBLEMS}; mean excess {abs(excess.mean()):.2f}"
        return Row(name, times[0], statistics.mean(times[1:]), note=note)

    yield measure("`branch_and_bound`", prove)
    for name in "forward", "backward", "stepwise":
        yield measure(f"`{name}`", _by_search(name))
    if importlib.util.find_spec("abess"):
        yield measure("abess", _by_abess)
    for starts in 4, ja.search.relaxed.starts:
        descent = measure(
            f"`relaxed`, {starts} starts", _by_search(ja.search.Relaxed(starts=starts))
        )
        yield descent
        # The fewest random restarts, from a fine ladder, that take at least as long.
        for restarts in np.unique(np.geomspace(2, 512, 25).astype(int)).tolist():
            method = _by_search(ja.search.Relaxed(starts=restarts, steps=0))
            method(*problems[0])
            if (
                statistics.mean(once(lambda d=d, m=method: m(*d))[0] for d in problems[:10])
                >= descent.warm
            ):
                break
        yield measure(f"{restarts} random restarts, in the same time", method)
    yield measure("`auto`", _by_search("auto"))
