"""Proving the best models under `fdr`, whose best of each size are the strongest components."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from jaxaic._typing import Bool, Float
from jaxaic.criteria import fdr_penalties
from jaxaic.search._core import TIE, Job, Mask, Outcome, Scores, Space

_MOST_MASK_ENTRIES = 2**28


class _Ranked:
    """The free components, strongest first. A set of them scores penalty(size) - Σ evidence."""

    def __init__(self, space: Space, evidence: Float[np.ndarray, "T"], penalties: Scores) -> None:
        self.include, free = space.include, np.flatnonzero(space.free)
        free = free[np.argsort(-evidence[free])]
        # Values that only rounding separates are made equal, so that position breaks their ties.
        descending = evidence[free]
        distinct = np.diff(descending, prepend=np.inf) < -TIE * descending
        self.evidence = descending[distinct][distinct.cumsum() - 1]
        self.positions = free[np.lexsort((free, -self.evidence))]
        self.penalties = penalties[self.include.sum() : space.max_size + 1][: len(free) + 1]

    def mask(self, ranks: Bool[np.ndarray, "free"] | slice) -> Mask:
        mask = self.include.copy()
        mask[self.positions[ranks]] = True
        return mask

    def best_first(self, top: int) -> Iterator[Mask]:
        """List the best `top` sets in order, by best-first search (after Lawler 1972).

        Any set is reached in one way from the strongest of its size: move its last member down
        the ranks, then the one before it, and so on. No move improves the score. With each set go
        the member that is moving, the rank that it is at, and the rank that it cannot reach.
        """
        heap: list[tuple] = []

        def push(ranks: Bool[np.ndarray, "free"], *, member: int, at: int, end: int) -> None:
            size = int(ranks.sum())
            score = self.penalties[size] - math.fsum(self.evidence[ranks])
            order = score, size, np.packbits(~self.mask(ranks)).tobytes()
            heapq.heappush(heap, (order, ranks, member, at, end))

        def move(ranks: Bool[np.ndarray, "free"], *, member: int, at: int, end: int) -> None:
            if member >= 0 and at + 1 < end:
                moved = ranks.copy()
                moved[at : at + 2] = False, True
                push(moved, member=member, at=at + 1, end=end)

        gained, count = np.r_[0, self.evidence.cumsum()][: len(self.penalties)], len(self.positions)
        for size in np.argsort(self.penalties - gained, kind="stable")[:top].tolist():
            push(np.arange(count) < size, member=size - 1, at=size - 1, end=count)
        while heap and (top := top - 1) >= 0:
            _, ranks, member, at, end = heapq.heappop(heap)
            yield self.mask(ranks)
            move(ranks, member=member, at=at, end=end)
            move(ranks, member=member - 1, at=member - 1, end=at)


def by_sorting(job: Job) -> Outcome | None:
    """Prove the list if the criterion is `fdr` and each term is one component; else give None."""
    request, p = job.request, job.problem.p
    penalties = fdr_penalties(request.criterion, job.problem)
    if penalties is None or not job.space.plain:
        return None
    ranked = _Ranked(job.space, job.problem.component_evidence, penalties)
    sizes = len(ranked.penalties) if request.each_size else 0
    if sizes * p > _MOST_MASK_ENTRIES:
        raise ValueError(
            f"each_size would list {sizes:,} models of {p:,} components. Pass a max_size "
            f"below {_MOST_MASK_ENTRIES // p:,}."
        )
    strongest = (ranked.mask(slice(size)) for size in range(sizes))
    masks = np.array([*ranked.best_first(request.top), *strongest])
    job.submit(masks, np.full(len(masks), -np.inf))
    return job.outcome("sorted", proven=True, scored=len(masks), each_size=request.each_size)
