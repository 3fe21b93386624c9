"""Moves for a search from Python, which counts, records and watches the clock."""

import math

import jax
import numpy as np

from jaxaic._devices import Executor, costs, lightly_optimised
from jaxaic.criteria import Criterion
from jaxaic.linalg import padded
from jaxaic.problems import Problem
from jaxaic.search._core import Clock, Job, Space, Step
from jaxaic.search._local._changes import Changes
from jaxaic.search._local._moves import Moves, Proposal, column_toggles, quick_moves

_MASK_ENTRIES = 2**23
_SECONDS_BETWEEN_CHECKS = 0.25
lightly_optimised(quick_moves)


def _least(scores: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` least scores that are below `+inf`, earlier ones first."""
    bar = np.partition(scores, count)[count] if len(scores) > count else np.inf
    near = np.flatnonzero((scores <= bar) & (scores < np.inf))
    return near[np.argsort(scores[near], kind="stable")[:count]]


class Neighbours(Moves):
    """Every score that it computes is counted, and the good ones go to the job's leaderboard.

    Attributes:
        space: The job's, unless a search narrows it.
        path: The steps taken.
        visited: If not None, where walks have been. One that comes there ends.
        most_steps: A walk ends when the path is so long.
        seconds: The work so far, as a rough cost on one core.
        grace: The seconds by which a walk may overrun the clock.
        halted: Whether the clock has ended a walk.
        report: Told the share of the work that is done.
    """

    def __init__(self, job: Job) -> None:
        self.job, self.problem, self.space = job, job.problem, job.space
        self.path: list[Step] = []
        self.visited: set[bytes] | None = None
        self.most_steps, self.seconds = math.inf, 0.0
        self.grace, self.halted, self.report = 0.0, False, job.report
        self._changes, self._width = Changes(job), 16

    def _must_stop(self) -> bool:
        # A walk's length is not known, but it seldom has more steps than a model can have terms.
        longest = max(1, min(self.space.max_size, self.problem.widest))
        self.report(min(0.99, len(self.path) / longest) if self.visited is None else 0.0)
        self.halted = self.job.clock.expired(self.grace)
        return self.halted

    def score(self, terms: np.ndarray) -> np.ndarray:
        job = self.job
        scores, widest = job.score(terms), int(job.columns(terms).sum(1).max(initial=0))
        job.scored += len(terms)
        self.seconds += (
            1e-3 + len(terms) * costs.by_qr(*job.problem.response_shape, width=widest) / 8
        )
        return scores

    def offer(self, terms: np.ndarray, scores: np.ndarray) -> None:
        """Send the leaderboard those that are candidates."""
        keep = self.space.allows(terms) & (scores < np.inf)
        self.job.board.offer(terms[keep], scores[keep])

    def _positions(self, terms: np.ndarray) -> np.ndarray:
        return np.append(np.flatnonzero(terms), len(terms))

    def _on_host(self, terms: np.ndarray, dropped: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        job, scores, overlapping = (
            self.job,
            np.full(wanted.shape, np.inf),
            self._changes.overlapping,
        )
        toggles, places = self._changes.toggles(terms, dropped, np.flatnonzero(wanted.any(0)))
        (found,) = job.host.run(quick_moves, (), job.scorer, [(toggles, wanted[places].ravel())])
        scores[places] = found.reshape(len(dropped), -1)
        scores[wanted & overlapping[dropped][:, None] & overlapping] = np.nan
        width, moves = len(toggles.base.used), len(places[1])
        each = 1e-7 if job.shares_grams else 1e-6 + 2e-8 * width**2
        rows = 0 if len(terms) <= 1024 else 100
        products = 1e-9 * width * (width + rows) * (width + moves)
        batches = len(toggles.firsts) * len(toggles.seconds)
        self.seconds += (1 + job.scorer.guarded) * (6e-4 * batches + each * len(found) + products)
        return scores

    def _compiled(self, terms: np.ndarray, dropped: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        # The width only grows, since compiling a narrower kernel costs more than it saves.
        self._width = max(self._width, 1 << (int(terms.sum()) - 1).bit_length())
        rows, route = 1 if len(dropped) == 1 else self._width + 1, self.job.device
        dropped = padded(dropped[::-1], rows, value=len(terms))[::-1]
        share = (
            column_toggles(terms, self._width, dropped),
            padded(wanted[::-1], rows)[::-1].ravel(),
        )
        (found,) = route.run(quick_moves, (), route.scorer, [share])
        self.seconds += 1e-3 + 5e-8 * len(found)
        return route.whole(found).reshape(rows, -1)[-len(wanted) :]

    def _scores(self, terms: np.ndarray, dropped: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        job = self.job
        updates = job.needs is not None and (job.space.plain or not job.compiled)
        if updates:
            scores = (self._compiled if job.compiled else self._on_host)(terms, dropped, wanted)
        else:
            scores = np.where(wanted, np.nan, np.inf)
        rows, moves = np.nonzero(np.isnan(scores))
        each = (
            2e-4 + costs.by_qr(*job.problem.response_shape, width=int(job.columns(terms).sum())) / 8
        )
        length = max(1, min(_MASK_ENTRIES // scores.shape[1], int(_SECONDS_BETWEEN_CHECKS / each)))
        for start in range(0, len(rows), length):
            at = rows[start : start + length], moves[start : start + length]
            # The last batch is never passed over, since it has the score of `terms` itself.
            if 0 < start < len(rows) - length and self._must_stop():
                scores[at] = np.inf
                job.scored -= length
                continue
            scores[at] = (job.settle if updates else job.score)(
                self._after(terms, dropped[at[0]], at[1])
            )
        self.seconds += len(rows) * each
        job.scored += int(wanted.sum()) - 1
        return scores

    def _seen(
        self, terms: np.ndarray, dropped: np.ndarray, scores: np.ndarray, proposal: Proposal
    ) -> None:
        rows, moves = np.divmod(
            _least(scores.ravel(), 2 * self.job.board.capacity), scores.shape[1]
        )
        masks = np.vstack([self._after(terms, dropped[rows], moves), terms, proposal.terms])
        self.offer(masks, np.append(scores[rows, moves], [proposal.own, proposal.score]))

    def took(
        self, terms: np.ndarray, proposal: Proposal, taken: np.bool_, may_stop: bool = True
    ) -> np.bool_:
        if not taken:
            return taken
        changed = proposal.terms & ~terms, terms & ~proposal.terms
        added, dropped = (tuple(np.flatnonzero(mask).tolist()) for mask in changed)
        self.path.append(Step(added, dropped, float(proposal.score)))
        if self.visited is not None:
            if (key := np.packbits(proposal.terms).tobytes()) in self.visited:
                return np.False_
            self.visited.add(key)
        return np.bool_(len(self.path) < self.most_steps and not (may_stop and self._must_stop()))


def toggled_scores(
    problem: Problem, criterion: Criterion, space: Space, terms: np.ndarray
) -> np.ndarray:
    """Scores `[T]` with each term added, with those that it needs, or dropped, with its dependants.

    `include`, `exclude` and `max_size` play no part.
    """
    none, executor = np.zeros_like(terms), Executor()
    with jax.enable_x64(True):
        job = Job(
            problem,
            criterion,
            space._replace(include=none, exclude=none),
            1,
            executor,
            Clock(None, executor),
        )
        return Neighbours(job).singles(terms, ~none)[:-1]
