"""Proving the best models under `fdr`, whose best of each size are the strongest components."""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from jaxaic.criteria import fdr_penalties
from jaxaic.problems import Means
from jaxaic.search._core import TIE, Job, Outcome

_MOST_MASK_ENTRIES = 2**28


class _Ranked:
    """The free components, strongest first. A candidate is a mask over these ranks."""

    def __init__(self, job: Job, evidence: np.ndarray, penalties: np.ndarray) -> None:
        self.include, free = job.space.include, np.flatnonzero(job.space.free)
        free = free[np.argsort(-evidence[free])]
        # Values that only rounding separates are made equal, so that position breaks their ties.
        descending = evidence[free]
        distinct = np.diff(descending, prepend=np.inf) < -TIE * descending
        self.evidence = descending[distinct][distinct.cumsum() - 1]
        self.positions = free[np.lexsort((free, -self.evidence))]
        self.penalties = penalties[self.include.sum() : job.space.max_size + 1][: len(free) + 1]

    def mask(self, ranks: np.ndarray) -> np.ndarray:
        mask = self.include.copy()
        mask[self.positions[ranks]] = True
        return mask

    def strongest(self, count: int) -> np.ndarray:
        return np.arange(len(self.positions)) < count

    def best_first(self, top: int) -> Iterator[np.ndarray]:
        """The best `top` masks, in order.

        Any set is reached in one way from the strongest of its size: move its last member down
        the ranks, then the one before it, and so on. No move improves the score.
        """
        heap: list[tuple] = []

        def push(ranks: np.ndarray, home: int, at: int, barrier: int) -> None:
            size, mask = int(ranks.sum()), self.mask(ranks)
            score = self.penalties[size] - math.fsum(self.evidence[ranks])
            order = score, size, np.packbits(~mask).tobytes()
            heapq.heappush(heap, (order, ranks, home, at, barrier))

        def move(ranks: np.ndarray, home: int, at: int, barrier: int) -> None:
            if home >= 0 and at + 1 < barrier:
                moved = ranks.copy()
                moved[at : at + 2] = False, True
                push(moved, home, at + 1, barrier)

        gained = np.r_[0, self.evidence.cumsum()][: len(self.penalties)]
        for size in np.argsort(self.penalties - gained, kind="stable")[:top]:
            push(self.strongest(size), size - 1, size - 1, len(self.positions))
        for _ in itertools.takewhile(lambda _: heap, range(top)):
            _, ranks, home, at, barrier = heapq.heappop(heap)
            yield self.mask(ranks)
            move(ranks, home, at, barrier)
            move(ranks, home - 1, home - 1, at)


def by_sorting(job: Job) -> Outcome | None:
    """The proven outcome, or None unless the criterion is `fdr` and each term is one component."""
    problem, penalties = job.problem, fdr_penalties(job.criterion, job.problem)
    if penalties is None or not isinstance(problem, Means) or not job.space.plain:
        return None
    ranked, each_size = _Ranked(job, problem.evidence, penalties), job.each_size
    sizes = len(ranked.penalties) if each_size else 0
    if sizes * problem.p > _MOST_MASK_ENTRIES:
        raise ValueError(
            f"each_size would list {sizes:,} models of {problem.p:,} components. Pass a max_size "
            f"below {_MOST_MASK_ENTRIES // problem.p:,}."
        )
    of_each_size = (ranked.mask(ranked.strongest(size)) for size in range(sizes))
    masks = np.array([*ranked.best_first(job.board.top), *of_each_size])
    job.submit(masks, np.full(len(masks), -np.inf))
    return job.outcome("sorted", proven=True, scored=len(masks), each_size=each_size)
