"""Proving the best models without scoring most candidates."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from jaxaic.search._core import Checkpoint, Job, Outcome, Search, Stop
from jaxaic.search._local import seed, seed_stepwise, walk_every_size
from jaxaic.search._proof._frontier import Unfitted
from jaxaic.search._proof._nodes import MOST_COLUMNS
from jaxaic.search._proof._plan import Plan
from jaxaic.search._proof._proof import Proof
from jaxaic.search._proof._sorted import by_sorting


def prove(job: Job, bound: str, patience: float = math.inf) -> Outcome:
    """Run until the proof is whole, the clock stops it, or its cost passes `patience`."""
    proof, checkpoint = Proof(job, bound), Checkpoint(job, BranchAndBound.name)
    frontier, total, stopped = proof.frontier, job.space.candidates, None
    if (saved := checkpoint.load()) is None:
        if job.each_size:
            seed(job, walk_every_size)
        seed_stepwise(job)
        frontier.unfitted = [proof.root]
    else:
        frontier.unfitted = list(map(Unfitted, *(saved[name] for name in Unfitted._fields)))

    def state() -> dict[str, Any]:
        nodes = frontier.as_masks()
        return {name: [getattr(node, name) for node in nodes] for name in Unfitted._fields}

    plan = Plan(proof, patience)
    while frontier and stopped is None:
        proof.round()
        checkpoint.save(state)
        if frontier and not job.clock.expired():
            plan.revise()
        job.report(plan.done if frontier else 1.0)
        if frontier:
            over: Stop | None = "budget" if plan.too_long else None
            stopped = job.clock.stopped or over
    checkpoint.save(state, now=True)
    plan.finish()
    scored = min(job.scored, total)
    return job.outcome(
        BranchAndBound.name,
        proven=not frontier,
        each_size=job.each_size,
        stopped=stopped,
        gap=proof.gap(),
        scored=scored,
        pruned=max(0, total - scored - proof.remaining()),
        proof_seconds=plan.seconds if stopped == "budget" else None,
    )


@dataclass(frozen=True)
class BranchAndBound(Search):
    """Prove the top list, for criteria that declare a bound, and by a sort for `fdr`.

    It starts from the stepwise solution. If it is stopped, the result gives the gap that is left.
    """

    name: ClassVar[str] = "branch_and_bound"
    exact: ClassVar[bool] = True
    resumable: ClassVar[bool] = True

    def _run(self, job: Job) -> Outcome:
        if (outcome := by_sorting(job)) is not None:
            return outcome
        if job.space.candidates == 1:
            return job.only_candidate(self.name)
        if (bound := job.bound) is None:
            declares = "declares no bound"
            if job.criterion.bound:
                declares = (
                    f"depends on more of a candidate than its bound {job.criterion.bound} covers"
                )
            raise ValueError(
                f"branch_and_bound cannot prune under {job.criterion}, which {declares}. Use "
                f"search='exhaustive' for a proof, or 'relaxed' or 'stepwise'."
            )
        if (count := job.space.columns(~job.space.exclude).sum()) > MOST_COLUMNS:
            raise ValueError(
                f"branch_and_bound takes up to {MOST_COLUMNS} columns, and there are {count}. Use "
                f"search='exhaustive' with max_size for a proof, or 'relaxed' or 'stepwise'."
            )
        return prove(job, bound)
