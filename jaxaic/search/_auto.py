"""Choosing a search by its estimated cost, which is never timed, so the choice is reproducible."""

import dataclasses
from typing import ClassVar

from jaxaic._devices import costs
from jaxaic.search._core import Job, Outcome, Search
from jaxaic.search._exhaustive import Exhaustive, seconds_for_all, seconds_rescoring
from jaxaic.search._local import GRACE, Neighbours, Relaxed, escape, first_descent, random_restarts
from jaxaic.search._proof import BranchAndBound, bound_of, by_sorting, prove

_MOST_PROOF_COLUMNS, _RESTART_COLUMNS = 96, 160


def _useful_bound(job: Job, columns: int) -> str | None:
    """Name the bound, if the full model leaves the residual that it needs in order to prune."""
    needed = job.problem.p if (bound := bound_of(job)) == "log_det" else 1
    return bound if job.problem.residual_rows(columns) >= needed else None


@dataclasses.dataclass(frozen=True)
class Auto(Search):
    """Exhaustive if that is quick, else branch and bound if it looks short, else local."""

    name: ClassVar[str] = "auto"
    exact: ClassVar[bool] = True

    def _run(self, job: Job) -> Outcome:
        if (outcome := by_sorting(job)) is not None:
            return outcome
        bound = _useful_bound(job, columns := int(job.space.columns(~job.space.exclude).sum()))
        provable = bound is not None and columns <= _MOST_PROOF_COLUMNS
        if seconds_for_all(job) <= costs.AUTO_EXHAUSTIVE:
            # Nearly dependent columns slow an enumeration far more than they do a proof.
            slowed = provable and seconds_rescoring(job) > costs.AUTO_RESCORING
            return (BranchAndBound() if slowed else Exhaustive())._run(job)
        if job.request.each_size:
            return (BranchAndBound() if bound else Exhaustive())._run(job)
        attempt = prove(job, bound, budget=costs.AUTO_PROOF) if bound and provable else None
        products = job.problem.fit_products(min(job.problem.columns, _RESTART_COLUMNS))
        restarts = products <= costs.AUTO_RESTART_PRODUCTS
        if attempt is not None and (attempt.stopped != "budget" or not restarts):
            return attempt
        moves = Neighbours(job)
        if attempt is None:
            first_descent(moves, by_blocks=True, grace=GRACE)
        if not restarts:
            return job.outcome("stepwise", path=tuple(moves.path))
        if len(job.incumbents.masks) and not job.clock.expired():
            escape(moves, job.incumbents.masks[0])
        random_restarts(moves, key=int(attempt is not None), seconds=costs.AUTO_RESTARTS)
        outcome = job.outcome(Relaxed.name)
        if attempt is None or attempt.gap is None or not len(attempt.scores):
            return outcome
        gap = max(0.0, attempt.gap - (attempt.scores[0] - outcome.scores[0]))
        return dataclasses.replace(outcome, gap=gap, proof_seconds=attempt.proof_seconds)
