"""One run of a search from Python: its inputs, its ways of scoring, and what it has found."""

import functools
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaic._devices import Team
from jaxaic._scoring import needs_of, score_accurately, score_eagerly, shares_grams, unlabelled
from jaxaic.criteria import Criterion
from jaxaic.linalg import precise
from jaxaic.problems import FAMILIES, Problem, Regression
from jaxaic.search._core._clock import Clock
from jaxaic.search._core._leaderboard import Leaderboard
from jaxaic.search._core._outcome import Outcome, Totals
from jaxaic.search._core._space import Space

# Called with the share of the work that is done.
Report = Callable[[float], None]


@precise
def _shared_part(shared: tuple[Criterion, Problem], mask: Array) -> Array:
    criterion, problem = shared
    family, ridge = FAMILIES[problem.kind], criterion._ridge_for(problem)
    statistics = family.statistics(problem, family.residuals(problem, ridge, mask, 1), ridge)
    return jnp.asarray(criterion._evaluate(problem.kind, statistics).shared, problem.dtype)


class Job:
    """Used inside `jax.enable_x64(True)`. Masks are of terms, and scores are whole, in float64.

    With `single`, the devices work in float32 on the part of a score that varies, and whatever
    reaches the result is scored again in float64 on the host.
    """

    def __init__(
        self,
        problem: Problem,
        criterion: Criterion,
        space: Space,
        top: int,
        team: Team,
        clock: Clock,
        single: bool = False,
        report: Report = lambda done: None,
        checkpoint: Path | None = None,
    ) -> None:
        self.problem, self.criterion, self.space = unlabelled(problem), criterion, space
        self.team, self.clock, self.single = team, clock, single
        self.report, self.checkpoint = report, checkpoint
        self.local = team.local()
        self.host = Team(jax.local_devices(backend="cpu")[:1])
        self.board = Leaderboard(top, len(space.include))
        self.scored = 0
        self.needs = needs_of(criterion, self.problem) if problem.columns else None
        self.shares_grams = shares_grams(problem, self.needs)
        self.eps = float(np.finfo(np.float32 if single else np.float64).eps)

    @functools.cached_property
    def offset(self) -> float:
        """What the devices leave out of each score."""
        if not self.single:
            return 0.0
        empty = np.zeros(self.problem.columns, bool)
        (part,) = self.host.run(_shared_part, (), (self.criterion, self.problem), [empty])
        return float(np.nan_to_num(part, posinf=0, neginf=0))

    def whole(self, device_scores: Any) -> np.ndarray:
        return np.asarray(device_scores, float) + self.offset

    def floor(self, scores: np.ndarray) -> np.ndarray:
        """The least that scores from minors, which keep two thirds of their digits, could be."""
        problem = self.problem
        entries = problem.p * (problem.n if isinstance(problem, Regression) else problem.N)
        size = np.abs(np.where(np.isfinite(scores), scores - self.offset, 0))
        return scores - 4 * self.eps ** (2 / 3) * (entries + size)

    def place(self, shared: Any, team: Team) -> Any:
        """Copy what a kernel's lanes share to the team's devices, in the job's precision."""
        with jax.enable_x64(not self.single):
            return team.place(shared)

    def run(
        self,
        team: Team,
        kernel: Callable,
        static: tuple[Hashable, ...],
        shared: Any,
        shares: Sequence,
    ) -> list[Any]:
        """`Team.run` in the job's precision."""
        with jax.enable_x64(not self.single):
            return team.run(kernel, static, shared, shares)

    def score(self, terms: np.ndarray) -> np.ndarray:
        """Scores by the quickest route that can vouch for each."""
        masks = self.space.columns(terms)
        with jax.enable_x64(not self.single):
            scores = score_eagerly(self.criterion, self.problem, masks, self.local, self.single)
        scores = self.whole(scores)
        # float32 cannot tell an exact fit or a dependence from a near one.
        if self.single and (doubted := ~np.isfinite(scores)).any():
            scores[doubted] = self.verify(terms[doubted])
        return scores

    def verify(self, terms: np.ndarray) -> np.ndarray:
        """Scores from residuals, in float64."""
        team = self.host if self.single else self.local
        return score_accurately(self.criterion, self.problem, self.space.columns(terms), team)

    def submit(self, terms: np.ndarray, floors: np.ndarray, by_size: bool = False) -> None:
        """Verify and record those that may reach the list, given the least that each can score.

        With `by_size`, so are those that may be the best of their size.
        """
        board = self.board
        waiting = np.argsort(floors, kind="stable")
        waiting = waiting[floors[waiting] < np.inf]
        sizes, batch = terms.sum(1), board.top
        while True:
            hopeful = floors[waiting] <= board.threshold
            if by_size:
                hopeful |= floors[waiting] <= board.size_thresholds[sizes[waiting]]
            waiting = waiting[hopeful]
            if not len(waiting):
                return
            now = np.arange(len(waiting)) < batch
            if by_size:
                now[np.unique(sizes[waiting], return_index=True)[1]] = True
            board.offer(terms[waiting[now]], self.verify(terms[waiting[now]]))
            waiting, batch = waiting[~now], 2 * batch

    def only_candidate(self, search: str) -> Outcome:
        """The outcome where the constraints leave no choice."""
        terms = self.space.include[None]
        (score,) = scores = self.verify(terms)
        self.board.offer(terms, scores)
        totals = Totals(score, 1.0 * self.space.columns(terms[0])) if np.isfinite(score) else None
        return self.outcome(search, proven=True, scored=1, totals=totals)

    def outcome(self, search: str, **fields: Any) -> Outcome:
        """The leaderboard as it stands."""
        board, columns = self.board, self.space.columns
        if self.single and len(board.scores):
            held = board.members()[0]
            board.offer(held, self.verify(held))
        fields = {"scored": self.scored, "stopped": self.clock.stopped} | fields
        masks, scores = columns(board.masks[: board.top]), board.scores[: board.top]
        return Outcome(
            search, masks, scores, columns(board.size_masks), board.size_scores, **fields
        )
