"""Choosing a search by its estimated cost."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar

from jaxaic.problems import Problem, Regression
from jaxaic.search._core import Job, Outcome, Search
from jaxaic.search._exhaustive import Exhaustive, seconds_for_all
from jaxaic.search._local import Neighbours, Relaxed, Stepwise
from jaxaic.search._proof import declared_bound, prove
from jaxaic.search._sorted import by_sorting

# Costs are estimated from shapes and counted in work, never timed, so the choice is reproducible.
_EXHAUSTIVE_SECONDS = 3.0
_PROOF_WORK = 2.5e8
_MOST_PROOF_COLUMNS = 96
_MOST_SOFT_PRODUCTS = 3e7


def _soft_products(problem: Problem) -> float:
    """Roughly the multiplications in one soft score."""
    columns = min(problem.columns, 160)
    if isinstance(problem, Regression):
        rows, p = problem.y_core.shape
        return columns**3 + rows * (columns + p) ** 2
    return (
        problem.p
        * (len(problem.root) + (0 if problem.wide and problem.basis is None else columns)) ** 2
    )


def _may_prove(job: Job) -> bool:
    """A bound is of use only if the full model leaves a residual."""
    problem, count = job.problem, job.space.columns(~job.space.exclude).sum()
    if isinstance(problem, Regression):
        needed = problem.p if "log_det" in (job.needs or ()) else 1
        if min(count + problem.intercept, problem.rank) + needed > problem.n:
            return False
    return count <= _MOST_PROOF_COLUMNS


@dataclass(frozen=True)
class Auto(Search):
    """Exhaustive if that is quick, else a short branch and bound, else a local search."""

    name: ClassVar[str] = "auto"

    def _run(self, job: Job) -> Outcome:
        if (outcome := by_sorting(job)) is not None:
            return outcome
        if seconds_for_all(job) <= _EXHAUSTIVE_SECONDS:
            return Exhaustive()._run(job)
        relax = _soft_products(job.problem) <= _MOST_SOFT_PRODUCTS
        # Without shared Gram matrices, each move of the polish costs a whole factorisation.
        relaxed = Relaxed() if job.shares_grams else Relaxed(starts=8)
        if (bound := declared_bound(job)) is None or not _may_prove(job):
            return (relaxed if relax else Stepwise())._run(job)
        attempt = prove(job, bound, _PROOF_WORK)
        if attempt.stopped != "budget" or not relax:
            return attempt
        relaxed._improve(job, Neighbours(job))
        outcome = job.outcome(Relaxed.name)
        if attempt.gap is None or not len(attempt.scores):
            return outcome
        gap = max(0.0, attempt.gap - (attempt.scores[0] - outcome.scores[0]))
        return dataclasses.replace(outcome, gap=gap)
