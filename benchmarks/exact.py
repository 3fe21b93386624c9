"""Exhaustive search and branch and bound."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import jaxaic as ja
from benchmarks import refit
from benchmarks.harness import (
    Row,
    benchmark,
    diabetes,
    in_turn,
    isoprenoid,
    once,
    random_masks,
    refit_loop,
    timed,
    yeast,
)

SAMPLE = 2_000


def _refit_aicc(X: np.ndarray, Y: np.ndarray, masks: np.ndarray) -> Callable:
    scores = ja.criteria.aicc(ja.regression(X, Y), masks)
    return refit_loop(partial(refit.aicc, X, Y), masks, scores)


@benchmark
def exhaustive() -> Iterator[Row]:
    """The refit loop is timed on a sample of the candidates."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 700))
    Y = X[:, [5, 44, 300]] @ rng.normal(size=(3, 5)) + rng.normal(size=(200, 5))
    cases = [(f"yeast {columns}", yeast(columns), None) for columns in (27, 30)]
    cases += [(f"up to 3 of {columns} columns", (X[:, :columns], Y), 3) for columns in (325, 700)]
    for name, data, largest in cases:
        problem = ja.regression(*data)
        ours = partial(ja.select, problem, "aicc", "exhaustive", max_size=largest)
        first, result = once(ours)
        loop = _refit_aicc(*data, random_masks(SAMPLE, problem.columns, largest))
        warm, sampled = in_turn(ours, loop, rounds=3)
        each = sampled / SAMPLE
        note = f"{result.scored:,} candidates, {warm / result.scored * 1e9:.1f} ns each"
        yield Row(f"{name}, `aicc`", first, warm, "refit", each * result.scored, note)


def _account(result: ja.Result) -> str:
    proof = "proven" if result.proven else f"gap {result.gap:.1f}"
    return f"{proof}: {result.scores[0]:.4f}, {result.scored:,} scored"


@benchmark
def branch_and_bound() -> Iterator[Row]:
    """With the default list of ten models. `peers` has the proofs of one."""
    cases = [
        (yeast, 30, "aicc"),
        (yeast, 40, "aicc"),
        *((diabetes, k, "bic") for k in (40, 50, 64)),
    ]
    for load, columns, criterion in cases:
        call = partial(ja.select, ja.regression(*load(columns)), criterion, "branch_and_bound")
        first, result = once(call)
        # Short proofs are compiled only once they have been repeated.
        warm = timed(call, 15).warm if first < 2 else once(call)[0]
        yield Row(f"{load.__name__} {columns}, `{criterion}`", first, warm, note=_account(result))


@benchmark
def isoprenoid_proofs() -> Iterator[Row]:
    problem = ja.regression(*isoprenoid())
    for criterion in "ridge_full", "ridge_identity", "ridge_cp":
        seconds, result = once(
            lambda c=criterion: ja.select(problem, c, "branch_and_bound", top=1, time_limit=1800)
        )
        columns = " ".join(map(str, result.selected))
        yield Row(f"`{criterion}`, top 1", seconds, note=f"{_account(result)}; columns {columns}")
