"""One run of a search from Python: its inputs, its ways of scoring, and what it has found."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxaic._devices import HOST, Executor, costs, recycle_memory
from jaxaic._scoring import (
    Scorer,
    double_device,
    host_scores,
    qr_scores,
    tolerance,
    unlabelled,
)
from jaxaic.criteria import Criterion
from jaxaic.problems import Problem
from jaxaic.search._core._clock import Clock
from jaxaic.search._core._cuts import Cuts
from jaxaic.search._core._leaderboard import Leaderboard
from jaxaic.search._core._outcome import Outcome, Totals
from jaxaic.search._core._route import Route
from jaxaic.search._core._space import Space

# Called with the share of the work that is done.
Report = Callable[[float], None]
# What compiling would save on each candidate, in seconds, and what it would cost.
_QUICK_SAVING, _QUICK_COMPILING = 5e-6, 2.0
_ACCURATE_SAVING, _ACCURATE_COMPILING = 2e-4, 2.0
# A list longer than this is verified in batches, which may overrun the clock by so many seconds.
_LONG_LIST, _LONG_LIST_GRACE = 2048, 1.0
# The statistics of a candidate that each bound covers.
_COVERED = {
    "regression": {
        "log_det": {"log_det"},
        "scaled_log_det": {"scaled_log_det"},
        "trace": {"trace"},
        "whitened_trace": {"whitened_trace"},
        "ridge_whitened_trace": {"ridge_whitened_trace"},
        "ridge_log_det": {"ridge_log_det", "trace"},
    },
    "means": {"distance": {"distance"}},
}


@dataclass(eq=False)
class Job:
    """Used inside `jax.enable_x64(True)`. Masks are of terms, and scores are whole, in float64.

    Work starts on the host, and goes to `executor` when that repays compiling.

    Attributes:
        compiled: Whether it goes there from the start.
        dtype: The precision of the devices, or None for their best.
        each_size: Whether the best of each size is wanted, beside the best `top`.
    """

    problem: Problem
    criterion: Criterion
    space: Space
    top: int
    executor: Executor
    clock: Clock
    compiled: bool = False
    dtype: Any = None
    each_size: bool = False
    report: Report = lambda done: None
    checkpoint: Path | None = None

    def __post_init__(self) -> None:
        recycle_memory()
        self.problem = unlabelled(self.problem)
        self.criterion = self.criterion._current(self.problem)
        self.scorer = Scorer.of(self.criterion, self.problem)
        self.needs, self.shares_grams = self.scorer.needs, self.scorer.shares_grams
        self.board, self.scored = Leaderboard(self.top, len(self.space.include)), 0
        self._abandoned = False
        self.cuts = Cuts(self.problem, self.space)
        self.host = self._roughest = Route(self.scorer, HOST)
        self._on_host = host_scores(self.criterion, self.problem)

    @property
    def bound(self) -> str | None:
        """The criterion's bound for this problem, if it covers the whole formula."""
        if self.needs is None:
            return None
        varying, covered = self.needs - self.scorer.minors.shared_names, _COVERED[self.problem.kind]
        return next(
            (b for b in self.criterion.bound if b in covered and varying <= covered[b]), None
        )

    def _on(self, executor: Executor) -> Route:
        self._roughest = Route(self.scorer, executor, not self.executor.in_double(self.dtype))
        return self._roughest

    @functools.cached_property
    def devices(self) -> Route:
        return self._on(self.executor)

    @functools.cached_property
    def device(self) -> Route:
        """One of this host's devices, for work too small to share."""
        return self._on(self.executor.local())

    @functools.cached_property
    def double(self) -> Route:
        """Where residuals can be compiled in float64. Their rounding has no estimate in float32."""
        if self.executor.in_double(self.dtype):
            return self.devices
        device = double_device()
        return Route(self.scorer, Executor([device])) if device.platform == "cpu" else self.host

    def repays(self, program: Hashable, saving: float, compiling: float) -> bool:
        """Whether to compile a program that takes this job's scorer. Costs are in seconds."""
        if self.compiled or saving < 0.01:
            return self.compiled
        leaves, structure = jax.tree.flatten(self.scorer.outline())
        return costs.worth_compiling(
            (program, structure, *map(np.shape, leaves)), saving, compiling
        )

    def columns(self, terms: np.ndarray) -> np.ndarray:
        """The columns that are fitted for each mask of terms."""
        return self.problem.spanning(self.space.columns(terms))

    def floor(self, scores: np.ndarray) -> np.ndarray:
        """The least that scores from minors could be."""
        route = self._roughest
        sizes = np.where(np.isfinite(scores), scores - route.offset, 0)
        return scores - 4 * tolerance(self.problem, route.dtype, sizes)

    def score(self, terms: np.ndarray) -> np.ndarray:
        """Scores by the quickest route that can vouch for each."""
        compiles = self.repays("quick", len(terms) * _QUICK_SAVING, _QUICK_COMPILING)
        scores = (self.device if compiles else self.host).score(self.columns(terms))
        unreliable = np.isnan(scores)
        scores[unreliable] = self.settle(terms[unreliable])
        return scores

    def verify(self, terms: np.ndarray) -> np.ndarray:
        """Scores from residuals, in float64."""
        masks, saving = self.columns(terms), len(terms) * _ACCURATE_SAVING
        many = len(terms) > 256 and self.repays(
            ("accurate", masks.shape[1]), saving, _ACCURATE_COMPILING
        )
        if many and isinstance(executor := self.double.executor, Executor):
            return qr_scores(self.criterion, self.problem, masks, executor.local())
        return self._on_host(masks, False)

    def settle(self, terms: np.ndarray) -> np.ndarray:
        """`verify` for candidates in doubt, many of which may hold the same dependence."""
        scores, waiting, batch = np.full(len(terms), np.inf), np.arange(len(terms)), 4
        while len(waiting := waiting[~self.cuts.rule_out(terms[waiting])]):
            now, waiting, batch = waiting[:batch], waiting[batch:], 4 * batch
            scores[now] = self.verify(terms[now])
            self.cuts.learn(terms[now[scores[now] == np.inf]])
        return scores

    def submit(self, terms: np.ndarray, floors: np.ndarray, by_size: bool = False) -> None:
        """Verify and record those that may reach the list, given the least that each can score.

        With `by_size`, so are those that may be the best of their size.
        """
        board = self.board
        waiting = np.argsort(floors, kind="stable")
        waiting = waiting[floors[waiting] < np.inf]
        sizes, batch = terms.sum(1), board.top
        # A checkpoint records whole rounds, so with one the round in hand is finished.
        watched = board.top > _LONG_LIST and self.checkpoint is None
        while True:
            hopeful = floors[waiting] <= board.threshold
            if by_size:
                hopeful |= floors[waiting] <= board.size_thresholds[sizes[waiting]]
            waiting = waiting[hopeful]
            if not len(waiting):
                return
            if watched and len(board.scores) and self.clock.expired(_LONG_LIST_GRACE):
                self._abandoned = True
                return
            now = np.arange(len(waiting)) < (_LONG_LIST if watched else batch)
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
        return self.outcome(search, proven=True, scored=1, totals=totals, each_size=True)

    def outcome(self, search: str, **fields: Any) -> Outcome:
        """The leaderboard as it stands."""
        board, columns = self.board, self.space.columns
        if self._roughest.single and len(board.scores):
            held = board.members()[0]
            board.offer(held, self.verify(held))
        fields = {"scored": self.scored, "stopped": self.clock.stopped} | fields
        if self._abandoned:  # Candidates that `submit` passed over could be better.
            fields |= {"proven": False, "stopped": self.clock.stopped, "gap": None, "totals": None}
        masks, scores = columns(board.masks[: board.top]), board.scores[: board.top]
        return Outcome(
            search, masks, scores, columns(board.size_masks), board.size_scores, **fields
        )
