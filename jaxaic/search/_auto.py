"""Choosing a search by its estimated cost."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar

from jaxaic.problems import Problem, Regression
from jaxaic.search._core import Job, Outcome, Search
from jaxaic.search._exhaustive import Exhaustive, seconds_for_all, seconds_rescoring
from jaxaic.search._local import STEPWISE_GRACE, Neighbours, Relaxed, Stepwise, climb, first_descent
from jaxaic.search._proof import BranchAndBound, by_sorting, prove

# Costs are estimated from shapes and counted in work, never timed, so the choice is reproducible.
_EXHAUSTIVE_SECONDS = 3.0
_RESCORING_SECONDS = 0.5
_PROOF_SECONDS = 15.0
_RESTART_SECONDS = 1.0
_MOST_PROOF_COLUMNS = 96
_MOST_RESTART_PRODUCTS = 3e7


def _restart_products(problem: Problem) -> float:
    """Roughly the multiplications in fitting a model as large as a restart's."""
    columns = min(problem.columns, 160)
    if isinstance(problem, Regression):
        rows, p = problem.y_core.shape
        return columns**3 + rows * (columns + p) ** 2
    return (
        problem.p
        * (len(problem.root) + (0 if problem.wide and problem.basis is None else columns)) ** 2
    )


def _leaves_residual(job: Job, columns: int) -> bool:
    """A bound is of use only if the full model leaves a residual."""
    if not isinstance(problem := job.problem, Regression):
        return True
    needed = problem.p if "log_det" in (job.needs or ()) else 1
    return min(columns + problem.intercept, problem.rank) + needed <= problem.n


@dataclass(frozen=True)
class Auto(Search):
    """Exhaustive if that is quick, else branch and bound if it looks short, else local."""

    name: ClassVar[str] = "auto"
    exact: ClassVar[bool] = True

    def _run(self, job: Job) -> Outcome:
        if (outcome := by_sorting(job)) is not None:
            return outcome
        columns = job.space.columns(~job.space.exclude).sum()
        bound = job.bound if _leaves_residual(job, columns) else None
        if seconds_for_all(job) <= _EXHAUSTIVE_SECONDS:
            # Nearly dependent columns slow an enumeration far more than they do a proof.
            provable = bound and columns <= _MOST_PROOF_COLUMNS
            slowed = provable and seconds_rescoring(job) > _RESCORING_SECONDS
            return (BranchAndBound() if slowed else Exhaustive())._run(job)
        if job.each_size:
            return (BranchAndBound() if bound else Exhaustive())._run(job)
        attempt = None
        if bound and columns <= _MOST_PROOF_COLUMNS:
            attempt = prove(job, bound, _PROOF_SECONDS)
        restarts = _restart_products(job.problem) <= _MOST_RESTART_PRODUCTS
        if attempt is not None and (attempt.stopped != "budget" or not restarts):
            return attempt
        moves = Neighbours(job)
        if attempt is None:
            first_descent(moves, leaping=True, grace=STEPWISE_GRACE)
        if not restarts:
            return job.outcome(Stepwise.name, path=tuple(moves.path))
        climb(moves)
        # In the same time, descending on soft masks finds no more, and it would need compiling.
        Relaxed(key=int(attempt is not None), steps=0)._improve(moves, _RESTART_SECONDS)
        outcome = job.outcome(Relaxed.name)
        if attempt is None or attempt.gap is None or not len(attempt.scores):
            return outcome
        gap = max(0.0, attempt.gap - (attempt.scores[0] - outcome.scores[0]))
        return dataclasses.replace(outcome, gap=gap, proof_seconds=attempt.proof_seconds)
