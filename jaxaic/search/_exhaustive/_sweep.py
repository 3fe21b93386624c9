"""Scoring every allowed candidate."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import numpy as np

from jaxaic.search._core import Checkpoint, Job, Outcome, Route, Search, Totals, tied_with
from jaxaic.search._exhaustive._blocks import Batch, Enumeration, Summary, weights_of
from jaxaic.search._exhaustive._combinations import Combinations, seconds_each
from jaxaic.search._exhaustive._doubling import Doubling
from jaxaic.search._local import seed_stepwise

_DOUBLING_SECONDS = 1.5e-8
_MOST_CANDIDATES = 2**44
_FEW = 2**10
_RESCORING_SECONDS, _NEGLIGIBLE_SECONDS, _SAMPLE = 2e-4, 0.5, 64
_HOST_SLOWER, _COMPILING_SECONDS = 4, 2.5


def _costs(job: Job) -> tuple[float, float]:
    """Rough seconds on one core, by combinations and by doubling."""
    free, room = int(job.space.free.sum()), int(job.space.max_size - job.space.include.sum())
    sizes = range(min(free, room) + 1)
    by_size = sum(math.comb(free, size) * seconds_each(job, size) for size in sizes)
    doubles = job.shares_grams and free < 50 and getattr(job.problem, "aliases", None) is None
    return by_size, 2**free * _DOUBLING_SECONDS if doubles else math.inf


def _doubles(job: Job) -> bool:
    by_size, by_doubling = _costs(job)
    # Doubling takes longer to compile, which a few candidates do not repay.
    return by_doubling < by_size and not (job.compiled and job.space.candidates <= _FEW)


def _route(job: Job, kind: type[Enumeration]) -> Route:
    """The host, unless the time that it would lose pays for compiling."""
    seconds = _costs(job)[kind is Doubling] * (1 + job.scorer.guarded)
    if job.needs is None:
        compiles = job.repays(
            (kind, job.problem.columns),
            _RESCORING_SECONDS * job.space.candidates,
            _COMPILING_SECONDS,
        )
        return job.double if compiles else job.host
    return job.devices if job.repays(kind, _HOST_SLOWER * seconds, _COMPILING_SECONDS) else job.host


def seconds_for_all(job: Job) -> float:
    """A rough cost of an exhaustive search on one core."""
    return min(_costs(job)) if job.space.candidates <= _MOST_CANDIDATES else math.inf


def seconds_rescoring(job: Job) -> float:
    """A rough cost of the candidates that fail the error test, from a fixed random sample.

    Those with dependent columns are left out, since one cut removes them all.
    """
    space = job.space
    most = space.candidates * _RESCORING_SECONDS
    if job.needs is None or not job.scorer.guarded or most < _NEGLIGIBLE_SECONDS:
        return 0.0
    # Most candidates have about half of the free terms, or as many as are allowed.
    free = np.flatnonzero(space.free)
    size = min(len(free) // 2, int(space.max_size - space.include.sum()))
    terms, rng = np.tile(space.include, (_SAMPLE, 1)), np.random.default_rng(0)
    for row in terms:
        row[rng.choice(free, size, replace=False)] = True
    failed = np.isnan(job.host.score(job.columns(terms))) & space.allows(terms)
    return most * np.sum(job.verify(terms[failed]) < np.inf) / _SAMPLE


def _refuse_if_endless(job: Job) -> None:
    count, free = job.space.candidates, int(job.space.free.sum())
    if count > _MOST_CANDIDATES:
        shown = f"about 10^{math.log10(count):.0f}" if count > 10**300 else f"{count:.3g}"
        raise ValueError(
            f"An exhaustive search over {free} terms has {shown} candidates, more than the "
            f"{_MOST_CANDIDATES:.1e} that it will take on. Set max_size, or use "
            f"search='branch_and_bound' (exact), 'relaxed' or 'stepwise'."
        )


class _Sums:
    """Akaike weights summed over blocks, relative to the lowest score so far."""

    def __init__(self, terms: int) -> None:
        self.least, self.total, self.importance = np.inf, 0.0, np.zeros(terms)

    def add(self, blocks: Summary) -> None:
        least = np.r_[self.least, blocks.least]
        self.least = least.min()
        if self.least > -np.inf:
            scales = weights_of(np, least)[1]
            self.total = scales @ np.r_[self.total, blocks.total]
            self.importance = scales @ np.vstack([self.importance, blocks.importance])


class _Sweep:
    """Devices send back a summary of each block, and the host looks into the few that matter."""

    def __init__(self, job: Job, order: Enumeration, route: Route) -> None:
        self.job, self.order, self.route = job, order, route
        self.sums = _Sums(len(job.space.include))
        self._known: dict[int, np.ndarray] = {}

    def _run(self, route: Route, runs: list[range], best: float = np.inf) -> list[Batch]:
        shares = [self.order.share(run, self.job.cuts, route, best) for run in runs]
        batches = route.run(*self.order.kernel(runs[0].start, route), route.scorer, shares)
        for run, batch in zip(runs, batches, strict=True):
            for block, scores in zip(reversed(run), batch.scores[::-1], strict=False):
                if best == np.inf or batch.summaries.total[block - run.start] != 0:
                    self._known[block] = scores
        return batches

    def _scores(self, block: int) -> np.ndarray:
        if block not in self._known:
            alone = self.route.executor.size == 1 or self.route is not self.job.devices
            self._run(self.route if alone else self.job.device, [range(block, block + 1)])
        return self.route.whole(self._known[block])

    def _repair(self, block: int) -> tuple[float, float, Any]:
        """Redo a block in which some score is in doubt, giving its least, total and importance."""
        scores = self._scores(block)
        positions = np.flatnonzero(scores != np.inf)
        scores, terms = scores[positions], self.order.terms(block, positions)
        unreliable = np.flatnonzero(np.isnan(scores))
        scores[unreliable] = self.job.settle(terms[unreliable])
        settled = np.isin(np.arange(len(scores)), unreliable)
        self.job.board.offer(terms[settled], scores[settled])
        self.job.submit(terms[~settled], self.job.floor(scores[~settled]), by_size=True)
        if not np.isfinite(scores.min(initial=np.inf)):
            return scores.min(initial=np.inf), 0.0, 0.0
        least, weights = weights_of(np, scores)
        return least, weights.sum(), weights @ terms

    def _inspect(self, blocks: range, summaries: Summary) -> None:
        """Send the leaderboard every candidate that could change it."""
        job, board = self.job, self.job.board
        floors, hopeful = job.floor(summaries.least_by_size), summaries.least_by_size < np.inf
        # The round's own best already bars the rest of a size, before any is verified.
        ceilings = 2 * summaries.least_by_size[hopeful] - floors[hopeful]
        bars = np.full(floors.shape, np.inf)
        bars[hopeful] = tied_with(ceilings)
        bars = bars.min(0)
        bar = np.maximum(board.threshold, np.minimum(bars, board.size_thresholds))
        wanted = np.flatnonzero((hopeful & (floors <= bar)).any(1))
        for at in wanted[np.argsort(floors[wanted].min(1), kind="stable")]:
            bar = np.maximum(board.threshold, np.minimum(bars, board.size_thresholds))
            if not (hopeful[at] & (floors[at] <= bar)).any():
                continue
            found = job.floor(self._scores(blocks[at]))
            positions = np.flatnonzero(
                (found <= bar[self.order.sizes(blocks[at])]) & (found < np.inf)
            )
            job.submit(self.order.terms(blocks[at], positions), found[positions], by_size=True)

    def round(self, start: int) -> int:
        """Work through some blocks from `start`, and give the first that is not done."""
        job, route, self._known = self.job, self.route, {}
        with route.shaping():
            runs = self.order.plan(start, route)
        parts = [
            jax.tree.map(lambda leaf, run=run: leaf[: len(run)].astype(float), batch.summaries)
            for run, batch in zip(runs, self._run(route, runs, self.sums.least), strict=True)
        ]
        found = jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
        found = self.order.completed(range(start, runs[-1].stop), found)
        found = found._replace(
            least=route.whole(found.least), least_by_size=route.whole(found.least_by_size)
        )
        done, cuts = len(found.least), len(job.cuts)
        for at in np.flatnonzero(~np.isfinite(found.total)):
            found.least[at], found.total[at], found.importance[at] = self._repair(start + int(at))
            found.least_by_size[at] = np.inf  # The leaderboard has seen this block.
            # With a new cut, the device can do the later blocks itself.
            if job.clock.expired() or len(job.cuts) > cuts:
                done = int(at) + 1
                break
        found = jax.tree.map(lambda leaf: leaf[:done], found)
        self._inspect(range(start, start + done), found)
        self.sums.add(found)
        job.scored += int(found.count.sum())
        return start + done


@dataclass(frozen=True)
class Exhaustive(Search):
    """Score every allowed candidate, for exact weights and the best model of each size.

    Candidates are made on the device, and memory does not grow with their number.
    """

    name: ClassVar[str] = "exhaustive"
    exact: ClassVar[bool] = True
    resumable: ClassVar[bool] = True

    def _run(self, job: Job) -> Outcome:
        _refuse_if_endless(job)
        if job.space.candidates == 1:
            return job.only_candidate(self.name)
        checkpoint, done = Checkpoint(job, self.name), 0
        kind, length = Doubling if _doubles(job) else Combinations, None
        if (saved := checkpoint.load()) is not None:
            name, number = str(saved["layout"]).split()
            kind, length = Doubling if name == "Doubling" else Combinations, int(number)
        route = _route(job, kind)
        with route.shaping():
            order = kind(job, length)
        sweep = _Sweep(job, order, route)
        sums = sweep.sums
        if saved is not None:
            done, sums.importance = int(saved["done"]), saved["importance"]
            sums.least, sums.total = float(saved["least"]), float(saved["total"])

        def state() -> dict[str, Any]:
            return {"layout": order.layout, "done": done, **vars(sums)}

        while done < order.blocks:
            done = sweep.round(done)
            checkpoint.save(state)
            job.report(done / order.blocks)
            if done < order.blocks and job.clock.expired():
                break
        checkpoint.save(state, now=True)
        if done < order.blocks:
            seed_stepwise(job)
            return job.outcome(self.name)
        totals = None
        if np.isfinite(sums.least):
            level = sums.least - 2 * math.log(sums.total)
            totals = Totals(level, job.space.columns(sums.importance / sums.total))
        return job.outcome(self.name, proven=True, stopped=None, totals=totals, each_size=True)
