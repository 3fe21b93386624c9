"""Proving the best models without scoring most candidates."""

import copy
import math
from dataclasses import dataclass
from typing import ClassVar

from jaxaic.search._core import Checkpoint, Job, Outcome, Search
from jaxaic.search._local import seed, seed_stepwise, walk_every_size
from jaxaic.search._proof._bound import bound_of
from jaxaic.search._proof._nodes import MOST_COLUMNS, Unfactorised
from jaxaic.search._proof._plan import Plan
from jaxaic.search._proof._sorted import by_sorting
from jaxaic.search._proof._tree import SearchTree

# A checkpoint's names for the fields of `Unfactorised`.
_STORED = "fixed", "free", "level", "fresh"


def prove(job: Job, bound: str, *, budget: float = math.inf) -> Outcome:
    """Branch and bound until the proof is whole, the clock stops it, or it looks over budget."""
    checkpoint, each_size = Checkpoint(job, BranchAndBound.name), job.request.each_size
    if (saved := checkpoint.load()) is None:
        if each_size:
            seed(job, walk_every_size)
        seed_stepwise(job)
    seeded, tree, stopped = copy.copy(job.incumbents), SearchTree(job, bound), None
    tree.open.unfactorised = [tree.root]
    if saved is not None:
        tree.open.unfactorised = list(map(Unfactorised, *(saved[name] for name in _STORED)))

    def state() -> dict:
        nodes = tree.open.everything()
        return {name: [node[at] for node in nodes] for at, name in enumerate(_STORED)}

    plan = Plan(tree, budget=budget)
    while tree.open and not stopped:
        tree.factorise_some()
        plan.start_workers_if_due()
        tree.branch_some()
        checkpoint.save(state)
        if tree.open and not job.clock.expired():
            plan.revise()
        job.report(plan.done if tree.open else 1.0)
        if tree.open:
            stopped = job.clock.stopped or ("budget" if plan.gives_up else None)
    checkpoint.save(state, now=True)
    plan.finish()
    if not (stopped or each_size):
        # Which other models a proof meets depends on the order of its work, and so on its driver.
        seeded.offer(job.incumbents.masks[: seeded.top], job.incumbents.scores[: seeded.top])
        job.incumbents = seeded
    scored = min(job.scored, total := job.space.candidates)
    return job.outcome(
        BranchAndBound.name,
        proven=not stopped,
        each_size=each_size,
        stopped=stopped,
        gap=tree.gap(),
        scored=scored,
        pruned=max(0, total - scored - tree.remaining()),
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
        if (bound := bound_of(job)) is None:
            criterion, declares = job.request.criterion, "declares no bound"
            if criterion.bound:
                declares = f"depends on more of a candidate than its bound {criterion.bound} covers"
            raise ValueError(
                f"branch_and_bound cannot prune under {criterion}, which {declares}. Use "
                f"search='exhaustive' for a proof, or 'relaxed' or 'stepwise'."
            )
        if (count := job.space.columns(~job.space.exclude).sum()) > MOST_COLUMNS:
            raise ValueError(
                f"branch_and_bound takes up to {MOST_COLUMNS} columns, and there are {count}. Use "
                f"search='exhaustive' with max_size for a proof, or 'relaxed' or 'stepwise'."
            )
        return prove(job, bound)
