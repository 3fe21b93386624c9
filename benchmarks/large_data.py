"""A million rows, and fifty thousand responses: from raw arrays to a forward selection."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import jaxaic as ja
from benchmarks.harness import Row, benchmark, in_turn, peak_memory, timed

COLUMNS, TRUE = 10, [1, 4, 7]


def _data(n: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, COLUMNS))
    return X, X[:, TRUE] @ rng.normal(size=(len(TRUE), p)) + rng.normal(size=(n, p))


def _bic(X: np.ndarray, Y: np.ndarray) -> Callable[[list[int]], float]:
    """Least squares and a p x p determinant for each candidate."""
    n, p = Y.shape

    def score(columns: list[int]) -> float:
        design = np.c_[np.ones(n), X[:, columns]]
        residuals = Y - design @ np.linalg.lstsq(design, Y)[0]
        return n * np.linalg.slogdet(residuals.T @ residuals)[1] + np.log(n) * p * len(columns)

    return score


def _ridge_identity(X: np.ndarray, Y: np.ndarray) -> Callable[[list[int]], float]:
    """The n x n form for each candidate, with YY' computed once."""
    n, p = Y.shape
    outer, root = Y @ Y.T, np.sqrt(p)

    def score(columns: list[int]) -> float:
        design = np.c_[np.ones(n), X[:, columns]]
        k, residual = design.shape[1], np.eye(n) - design @ np.linalg.pinv(design)
        scatter = residual @ outer @ residual
        ridge = np.trace(scatter) / ((n - k) * root)
        log_det = np.linalg.slogdet(scatter + ridge * np.eye(n))[1] + (p - n) * np.log(ridge)
        penalty = root * (1 + (2 / (n - k) - (n - k) * root / (1 + root)) / p)
        return n * log_det + n * (n + k) * penalty

    return score


def _refit_forward(scorer: Callable, X: np.ndarray, Y: np.ndarray) -> tuple[int, ...]:
    score, chosen = scorer(X, Y), []
    best = score(chosen)
    while len(chosen) < COLUMNS:
        value, column = min((score([*chosen, c]), c) for c in range(COLUMNS) if c not in chosen)
        if value >= best:
            break
        best, chosen = value, [*chosen, column]
    return tuple(sorted(chosen))


def _row(n: int, p: int, criterion: str, scorer: Callable) -> Row:
    X, Y = _data(n, p)

    def select() -> tuple[int, ...]:
        return ja.select(ja.regression(X, Y), criterion, "forward", progress=False).selected

    timing, peak = timed(select, repeats=3), peak_memory()
    tracemalloc.start()
    ja.regression(X, Y)
    reduction = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    baseline = partial(_refit_forward, scorer, X, Y)
    expected = baseline()
    warm, refit = in_turn(select, baseline, rounds=9 if n < 1000 else 1)
    if timing.value != expected:
        raise AssertionError(f"selected {timing.value}, but refitting selects {expected}")
    note = (
        f"data {(X.nbytes + Y.nbytes) / 1e6:.0f} MB, reduction {reduction / 1e6:.0f} MB more, "
        f"process peak {peak}"
    )
    case = f"`{criterion}`, n = {n:,}, K = {COLUMNS}, p = {p:,}"
    return Row(case, timing.first, warm, "refit", refit, note)


@benchmark
def many_rows() -> Iterator[Row]:
    for n in 100_000, 1_000_000:
        yield _row(n, 5, "bic", _bic)


@benchmark
def many_responses() -> Iterator[Row]:
    for p in 5_000, 50_000:
        yield _row(100, p, "ridge_identity", _ridge_identity)
