"""Scoring the neighbours of several candidates from Python, and choosing among them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaic._devices import Team, lightly_optimised
from jaxaic._scoring import Scorer
from jaxaic.criteria import Criterion
from jaxaic.linalg import precise
from jaxaic.problems import Problem
from jaxaic.search._core import Clock, Job, Space, Step, ranking, tied_with
from jaxaic.search._local._moves import movable, moved, quick_additions, quick_removals

_MASK_ENTRIES = 2**23


class Point(NamedTuple):
    """A mask of terms with its score."""

    terms: np.ndarray
    score: float

    def beats(self, other: "Point") -> bool:
        if self.terms.sum() < other.terms.sum():
            return self.score < np.inf and self.score <= tied_with(other.score)
        return bool(tied_with(self.score) < other.score)

    def step_from(self, other: "Point") -> Step:
        added, dropped = self.terms & ~other.terms, other.terms & ~self.terms
        added, dropped = (tuple(np.flatnonzero(mask).tolist()) for mask in (added, dropped))
        return Step(added, dropped, self.score)


@lightly_optimised
@precise
def _block(
    adding: bool, relative: bool, width: int, shared: tuple[Criterion, Problem], block: tuple
) -> Array:
    masks, count = block
    scorer = Scorer(*shared, relative=relative)
    quick = quick_additions if adding else quick_removals

    def step(row: Array, scores: Array) -> Array:
        return scores.at[row].set(quick(scorer, masks[row], width))

    scores = jnp.zeros((len(masks), masks.shape[1] + 1), scorer.problem.dtype)
    return lax.fori_loop(0, count, step, scores)


class Neighbours:
    """Every score that it computes is counted, and the good ones go to the job's leaderboard."""

    def __init__(self, job: Job) -> None:
        self.job, self.space = job, job.space
        self.shared = job.place((job.criterion, job.problem), job.local)
        self._width = 0

    def _quick(self, bases: np.ndarray, adding: bool) -> np.ndarray:
        job, count = self.job, bases.shape[1]
        # The width only grows, since compiling a narrower kernel costs more than it saves.
        needed = int(bases.sum(1).max())
        width = max(self._width, 16, 1 << (needed - 1).bit_length())
        self._width = width if 3 * width < 2 * count else count
        length = max(1, min(32, 2**15 // count))
        hands = np.array_split(bases, max(-(-len(bases) // length), min(len(bases) // 4, 2)))
        blocks = [(np.pad(h, ((0, length - len(h)), (0, 0))), np.int32(len(h))) for h in hands]
        found = job.run(job.local, _block, (adding, job.single, self._width), self.shared, blocks)
        return job.whole(np.concatenate([f[: len(h)] for f, h in zip(found, hands, strict=True)]))

    def _masks(self, bases: np.ndarray, moves: np.ndarray, adding: bool) -> np.ndarray:
        return moved(self.space, bases, moves[:, None] == np.arange(bases.shape[1]), adding)

    def scores(self, bases: np.ndarray, adding: bool) -> np.ndarray:
        """Scores `[R, T + 1]` of each move from `bases[R, T]`, and last of no move."""
        job = self.job
        allowed = np.pad(movable(self.space, bases, adding), ((0, 0), (0, 1)), constant_values=True)
        updates = job.needs is not None and self.space.plain
        scores = np.where(allowed, self._quick(bases, adding) if updates else np.nan, np.inf)
        rows, moves = np.nonzero(np.isnan(scores))
        length = max(1, _MASK_ENTRIES // scores.shape[1])
        for start in range(0, len(rows), length):
            at = rows[start : start + length], moves[start : start + length]
            masks = self._masks(bases[at[0]], at[1], adding)
            scores[at] = job.verify(masks) if updates else job.score(masks)
        job.scored += int(allowed[:, :-1].sum())
        return scores

    def best(self, bases: np.ndarray, adding: bool) -> tuple[list[Point], np.ndarray]:
        """Each base's best neighbour, and the bases' own scores."""
        scores = self.scores(bases, adding)
        own, scores = scores[:, -1], scores[:, :-1]
        board, points = self.job.board, []
        for base, row in zip(bases, scores, strict=True):
            # Among ties, add the earliest term and drop the latest.
            tied = np.flatnonzero(row <= tied_with(row.min(initial=np.inf)))
            if not len(tied):
                points.append(Point(base, np.inf))
                continue
            move = tied[:1] if adding else tied[-1:]
            points.append(Point(self._masks(base[None], move, adding)[0], float(row[move[0]])))
        rows, moves = np.unravel_index(_least(scores.ravel(), 2 * board.capacity), scores.shape)
        masks = np.r_[self._masks(bases[rows], moves, adding), bases, [p.terms for p in points]]
        found = np.r_[scores[rows, moves], own, [point.score for point in points]]
        # A point without a valid move repeats its base, whose own score must stand.
        keep = self.space.allows(masks) & (found < np.inf)
        board.offer(masks[keep], found[keep])
        return points, own


def _least(scores: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` least scores, earlier ones first among equals."""
    if len(scores) <= count:
        return np.arange(len(scores))
    near = np.flatnonzero(scores <= np.partition(scores, count)[count])
    return near[np.argsort(scores[near], kind="stable")[:count]]


def best_of(points: list[Point]) -> Point:
    """The first of the points in the leaderboard's order."""
    masks, scores = np.array([p.terms for p in points]), np.array([p.score for p in points])
    return points[ranking(masks, scores)[0]]


def toggled_scores(
    problem: Problem, criterion: Criterion, space: Space, terms: np.ndarray
) -> np.ndarray:
    """Scores `[T]` with each term added, with those that it needs, or dropped, with its dependants.

    `include`, `exclude` and `max_size` play no part.
    """
    one = np.eye(len(terms), dtype=bool)
    masks = np.where(
        terms[:, None], terms & ~space.with_dependants(one), space.completed(terms | one)
    )
    with jax.enable_x64(True):
        return Job(problem, criterion, space, 1, Team(), Clock(None, Team())).score(masks)
