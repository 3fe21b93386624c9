"""Scoring every allowed candidate."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import numpy as np

from jaxaic.search._core import Checkpoint, Job, Outcome, Search, Totals, tied_with
from jaxaic.search._exhaustive._blocks import Enumeration, Summary, weights_of
from jaxaic.search._exhaustive._combinations import Combinations, seconds_each
from jaxaic.search._exhaustive._cuts import Cuts
from jaxaic.search._exhaustive._doubling import Doubling

_DOUBLING_SECONDS = 1.5e-8
_MOST_CANDIDATES = 2**44
_FEW = 2**10


def _costs(job: Job) -> tuple[float, float]:
    """Rough seconds on one core, by combinations and by doubling."""
    free, room = int(job.space.free.sum()), int(job.space.max_size - job.space.include.sum())
    sizes = range(min(free, room) + 1)
    by_size = sum(math.comb(free, size) * seconds_each(job, size) for size in sizes)
    return by_size, 2**free * _DOUBLING_SECONDS if job.shares_grams and free < 50 else math.inf


def _doubles(job: Job) -> bool:
    by_size, by_doubling = _costs(job)
    return by_doubling < by_size and job.space.candidates > _FEW


def seconds_for_all(job: Job) -> float:
    """A rough cost of an exhaustive search on one core."""
    return min(_costs(job)) if job.space.candidates <= _MOST_CANDIDATES else math.inf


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

    def __init__(self, job: Job, order: Enumeration) -> None:
        self.job, self.order = job, order
        self.cuts, self.sums = Cuts(job.problem, job.space), _Sums(len(job.space.include))
        self.inputs = job.criterion, job.problem, job.space
        self.everywhere, self.here = (job.place(self.inputs, t) for t in (job.team, job.local))

    def _run(self, runs: list[range], together: bool) -> list[Any]:
        team, inputs = (self.job.team, self.everywhere) if together else (self.job.local, self.here)
        shares = [self.order.share(run) for run in runs]
        shared = *inputs, self.cuts.arrays()
        return self.job.run(team, *self.order.kernel(runs[0].start), shared, shares)

    def _scores(self, block: int) -> np.ndarray:
        return self.job.whole(self._run([range(block, block + 1)], together=False)[0].scores)

    def _repair(self, block: int) -> tuple[float, float, Any]:
        """Redo a block in which some score is in doubt, giving its least, total and importance."""
        scores = self._scores(block)
        positions = np.flatnonzero(scores != np.inf)
        scores, terms = scores[positions], self.order.terms(block, positions)
        doubted = np.flatnonzero(np.isnan(scores))
        scores[doubted] = np.inf
        doubted = doubted[~self.cuts.rule_out(terms[doubted])]
        scores[doubted] = self.job.verify(terms[doubted])
        settled = np.isin(np.arange(len(scores)), doubted)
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
        for at in np.argsort(np.where(hopeful, floors, np.inf).min(1), kind="stable"):
            bar = np.maximum(board.threshold, np.minimum(bars, board.size_thresholds))
            if not (hopeful[at] & (floors[at] <= bar)).any():
                continue
            found = job.floor(self._scores(blocks[at]))
            highest = bar[hopeful[at] & (floors[at] <= bar)].max()
            positions = np.flatnonzero((found <= highest) & (found < np.inf))
            job.submit(self.order.terms(blocks[at], positions), found[positions], by_size=True)

    def round(self, start: int) -> int:
        """Work through some blocks from `start`, and give the first that is not done."""
        job, runs = self.job, self.order.plan(start, self.job.team.size)
        parts = [
            jax.tree.map(lambda leaf, run=run: leaf[: len(run)].astype(float), batch.summaries)
            for run, batch in zip(runs, self._run(runs, together=True), strict=True)
        ]
        found = jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
        found = found._replace(
            least=job.whole(found.least), least_by_size=job.whole(found.least_by_size)
        )
        done, cuts = len(found.least), len(self.cuts)
        for at in np.flatnonzero(~np.isfinite(found.total)):
            found.least[at], found.total[at], found.importance[at] = self._repair(start + int(at))
            found.least_by_size[at] = np.inf  # The leaderboard has seen this block.
            # With a new cut, the device can do the later blocks itself.
            if job.clock.expired() or len(self.cuts) > cuts:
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
    resumable: ClassVar[bool] = True

    def _run(self, job: Job) -> Outcome:
        _refuse_if_endless(job)
        if job.space.candidates == 1:
            return job.only_candidate(self.name)
        order = Doubling(job) if _doubles(job) else Combinations(job)
        sweep, checkpoint, done = _Sweep(job, order), Checkpoint(job, self.name), 0
        sums, layout = sweep.sums, f"{type(order).__name__} {order.block_length}"
        if (saved := checkpoint.load()) is not None:
            if saved["layout"] != layout:
                raise checkpoint._refusal("was written on another kind of device")
            done, sums.importance = int(saved["done"]), saved["importance"]
            sums.least, sums.total = float(saved["least"]), float(saved["total"])

        def state() -> dict[str, Any]:
            return {"layout": layout, "done": done, **vars(sums)}

        while done < order.blocks:
            done = sweep.round(done)
            checkpoint.save(state)
            job.report(done / order.blocks)
            if done < order.blocks and job.clock.expired():
                break
        checkpoint.save(state, now=True)
        if done < order.blocks:
            return job.outcome(self.name)
        totals = None
        if np.isfinite(sums.least):
            level = sums.least - 2 * math.log(sums.total)
            totals = Totals(level, job.space.columns(sums.importance / sums.total))
        return job.outcome(self.name, proven=True, stopped=None, totals=totals, each_size=True)
