"""Proving the best models without scoring most candidates."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from jaxaic.search._core import Checkpoint, Job, Outcome, Search, Stop, count_subsets, is_dependent
from jaxaic.search._local import Neighbours, descend
from jaxaic.search._proof._bound import Bound, declared_bound
from jaxaic.search._proof._frontier import Frontier, Unfitted
from jaxaic.search._proof._nodes import MOST_COLUMNS, Rules, explore
from jaxaic.search._proof._roots import fit_root

_MOST_FINALISTS = 2**15
_FITS_IN_A_ROUND = 256
_FIRST_STEPS, _MOST_STEPS = 32, 4096
# Work is counted in matrix entries. A fit on the host takes as long as this many.
_WORK_OF_A_FIT = 2e5


class Proof:
    """One run. Its masks are of the open columns, padded to a width that suits the kernel."""

    def __init__(self, job: Job, bound: str) -> None:
        self.job, space = job, job.space
        included = np.flatnonzero(space.columns(space.include))
        self.open = np.flatnonzero(space.columns(space.free))
        self.included, self.width = len(included), -(-max(1, len(self.open)) // 8) * 8
        self.bound = Bound(job, bound, np.r_[included, self.open])
        self.frontier = Frontier(self.width, np.float32 if job.single else np.float64)
        self.work, self.steps = 0.0, _FIRST_STEPS

        self.term_of = term_of = space.columns(np.arange(len(space.include)))[self.open]
        spare, needs = self.width - len(term_of), None
        if not space.plain:
            needs = space.completed(np.eye(len(space.include), dtype=bool))[term_of][:, term_of]
            needs = np.pad(needs, (0, spare))
        leaders = np.isin(np.arange(self.width), np.unique(term_of, return_index=True)[1])
        self.rules = Rules(None, needs, leaders, np.int32(space.max_size - space.include.sum()))
        self._standard: Any = None

    def start(self) -> None:
        everything = np.arange(self.width) < len(self.open)
        self.frontier.unfitted = [Unfitted(np.zeros(self.width, bool), everything, -np.inf, True)]

    def _columns(self, masks: np.ndarray) -> np.ndarray:
        columns = np.tile(self.job.space.columns(self.job.space.include), (len(masks), 1))
        columns[:, self.open] = masks[:, : len(self.open)]
        return columns

    def _limits(self) -> np.ndarray:
        """The limits for the leaderboard as it stands."""
        board, space = self.job.board, self.job.space
        if board.threshold == -np.inf:
            # Only a smaller exact fit can displace one.
            space = space._replace(max_size=board.masks[board.top - 1].sum())
        if (board.threshold, space.max_size) != self._standard:
            self._standard = board.threshold, space.max_size
            limits = self.bound.limits(board.threshold)[self.included : space.most_columns + 1]
            limits = np.pad(limits, (0, 2 * self.width + 1 - len(limits)), constant_values=-np.inf)
            self.rules = self.rules._replace(limits=limits)
        return self.rules.limits

    def _consider(self, masks: np.ndarray, levels: np.ndarray) -> None:
        """Score those that are within their limits, the most promising first."""
        job, batch = self.job, 64
        while True:
            limits = self._limits()[masks.sum(1)]
            within = np.flatnonzero((levels <= limits) & (limits > -np.inf))
            if not len(within):
                return
            order = within[np.argsort(levels[within] - limits[within], kind="stable")]
            columns = self._columns(masks[order[:batch]])
            terms = job.space.terms(columns)
            terms = terms[job.space.allows(terms) & (job.space.columns(terms) == columns).all(1)]
            if len(terms) <= 256:
                job.board.offer(terms, job.verify(terms))
            else:
                job.submit(terms, job.floor(job.score(terms)))
            masks, levels, batch = masks[order[batch:]], levels[order[batch:]], 4 * batch

    def _fit(self, node: Unfitted) -> list[tuple[np.ndarray, float]]:
        """Pass a node to the devices, or prune or split it; give any subsets to be scored."""
        fixed, free, level, fresh = node
        rules, gone = self.rules, ~(node.fixed | node.free)
        if rules.needs is not None:
            if (fixed @ rules.needs & gone).any():
                return []
            doomed = free & (gone @ rules.needs.T)
            free, fresh = free & ~doomed, fresh or doomed.any()
        limits = self._limits()[fixed.sum() : (fixed | free).sum() + 1]
        hopeful = (level <= limits) & (limits > -np.inf)
        if not hopeful.any() or (fixed & rules.leaders).sum() > rules.room:
            return []
        root = fit_root(self.bound.form, self.included, fixed, free, self.job.eps)
        self.work += _WORK_OF_A_FIT
        if root.level == -np.inf and is_dependent(self.job.problem, self._columns(fixed[None])[0]):
            return []
        level = max(level, root.level)
        found = [(fixed | free, level)] if fresh else []
        self.job.scored += int(fresh and ((fixed | free) & rules.leaders).sum() <= rules.room)
        if not free.any():
            return found
        if root.node is not None:
            self.frontier.fitted.append(root.node)
        elif not hopeful[2:].any():
            singles = np.eye(self.width, dtype=bool)[free]
            found += [(mask, level) for mask in (fixed, *(fixed | singles))]
            self.job.scored += len(singles) + 1
        else:
            chosen = np.arange(self.width) == root.worst
            coming = chosen if rules.needs is None else rules.needs[root.worst]
            self.frontier.unfitted.append(Unfitted(fixed, free & ~chosen, level, True))
            self.frontier.unfitted.append(Unfitted(fixed | coming, free & ~coming, level, False))
        return found

    def round(self) -> None:
        job, frontier, found = self.job, self.frontier, []
        enough = job.team.size * frontier.capacity // 2
        for _ in range(_FITS_IN_A_ROUND):
            if not frontier.unfitted or len(frontier.fitted) >= enough:
                break
            found += self._fit(frontier.unfitted.pop())
        if found:
            self._consider(*map(np.array, zip(*found, strict=True)))
        if not frontier.fitted:
            return
        self._limits()
        static = self.bound.form.determinant, frontier.batch, _MOST_FINALISTS
        shares = [(stack, np.int32(self.steps)) for stack in frontier.deal(job.team.size)]
        states = job.run(job.team, explore, static, self.rules, shares)
        frontier.take_back([state.stack for state in states])
        job.scored += sum(int(state.scored) for state in states)
        self.work += sum(int(state.steps) for state in states) * frontier.batch * self.width**2
        # Short rounds at first share out the work and tighten the limits early.
        busy = len(states) == job.team.size and all(state.stack.top for state in states)
        steps = 2 * self.steps if busy else self.steps // 2
        self.steps = min(max(steps, _FIRST_STEPS), _MOST_STEPS)
        finalists = [state.finalists for state in states]
        masks = np.concatenate([some.masks[: some.count] for some in finalists])
        self._consider(masks, np.concatenate([some.levels[: some.count] for some in finalists]))

    def remaining(self) -> int:
        """How many candidates the open nodes hold."""
        leaders, room = self.rules.leaders, int(self.rules.room)
        return sum(
            count_subsets(int((free & leaders).sum()), room - int((fixed & leaders).sum()))
            for fixed, free, _, _ in self.frontier.as_masks()
        )

    def gap(self) -> float:
        """How far below the best score an open candidate could lie."""
        levels = np.full(len(self.bound.sizes), np.inf)
        open_sizes = slice(self.included, self.job.space.most_columns + 1)
        levels[open_sizes] = self.frontier.least_levels()[: len(levels[open_sizes])]
        least = self.bound.least_scores(levels).min()
        best = self.job.board.scores.min(initial=np.inf)
        return float(best - least) if least < best else 0.0


def _progress(proof: Proof, total: int) -> float:
    """On a log scale, since the first few nodes rule out nearly everything."""
    return 1 - math.log(1 + proof.remaining()) / math.log(2 + total)


def prove(job: Job, bound: str, budget: float = math.inf) -> Outcome:
    """Run until the proof is whole, the clock stops it, or `budget` units of work are spent."""
    proof, checkpoint = Proof(job, bound), Checkpoint(job, BranchAndBound.name)
    frontier, total, stopped = proof.frontier, job.space.candidates, None
    if (saved := checkpoint.load()) is None:
        descend(Neighbours(job), job.space.include[None])
        seeds = job.board.members()[0]
        job.board.offer(seeds, job.verify(seeds))
        job.scored = 0
        proof.start()
    else:
        frontier.unfitted = list(map(Unfitted, *(saved[name] for name in Unfitted._fields)))

    def state() -> dict[str, Any]:
        nodes = frontier.as_masks()
        return {name: [getattr(node, name) for node in nodes] for name in Unfitted._fields}

    while frontier and stopped is None:
        proof.round()
        checkpoint.save(state)
        job.report(_progress(proof, total))
        if frontier:
            over: Stop | None = "budget" if proof.work > budget else None
            stopped = job.clock.stopped if job.clock.expired() else over
    checkpoint.save(state, now=True)
    scored = min(job.scored, total)
    pruned = max(0, total - scored - proof.remaining())
    return job.outcome(
        BranchAndBound.name,
        proven=not frontier,
        stopped=stopped,
        gap=proof.gap(),
        scored=scored,
        pruned=pruned,
    )


@dataclass(frozen=True)
class BranchAndBound(Search):
    """Prove the top list, for criteria that declare a bound.

    It starts from the stepwise solution. If it is stopped, the result gives the gap that is left.
    """

    name: ClassVar[str] = "branch_and_bound"
    resumable: ClassVar[bool] = True

    def _run(self, job: Job) -> Outcome:
        if job.space.candidates == 1:
            return job.only_candidate(self.name)
        if (bound := declared_bound(job)) is None:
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
