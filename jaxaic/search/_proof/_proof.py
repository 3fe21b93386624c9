"""The state of one branch and bound, and a round of its work."""

import collections
from typing import Any, NamedTuple

import numpy as np

from jaxaic.search._core import Job, count_subsets, is_dependent
from jaxaic.search._proof._bound import Bound
from jaxaic.search._proof._costs import FIT_SECONDS, Costs
from jaxaic.search._proof._frontier import Frontier, Unfitted
from jaxaic.search._proof._lanes import Lanes
from jaxaic.search._proof._nodes import Batch, Rules, gathered, resized, tested, unslotted
from jaxaic.search._proof._pools import Finalists, expand, width_for
from jaxaic.search._proof._roots import fit_root, padded_mask_length

_FITS_IN_A_ROUND = 256
_FIRST_STEPS, _MOST_STEPS = 4, 24


class Fitted(NamedTuple):
    """What comes of a node that was only masks: subsets to score, and its fit or its children."""

    subsets: list[tuple[np.ndarray, float]]
    node: Batch | None = None
    children: tuple[Unfitted, ...] = ()


class Proof:
    """Its masks are of the open columns, padded to a multiple of 8. Sizes are models' ranks.

    Attributes:
        seconds: The work so far, as a rough cost in time.
        expanded: How many nodes the host has split at each width.
    """

    def __init__(self, job: Job, bound: str) -> None:
        self.job, space = job, job.space
        included = np.flatnonzero(space.columns(space.include))
        self.open = np.flatnonzero(space.columns(space.free))
        self.included, self.width = len(included), int(width_for(len(self.open)))
        self.bound = Bound(job, bound, np.r_[included, self.open])
        self.frontier = Frontier(self.width, narrowing=space.plain)
        self.costs = Costs(one_response=self.bound.form.y.shape[1] == 1)
        self.seconds, self.steps, self.expanded = 0.0, _FIRST_STEPS, np.zeros(self.width + 1)
        self._form_columns = np.r_[included, self.open]
        term_of = space.columns(np.arange(len(space.include)))[self.open]
        self.leaders = np.isin(np.arange(self.width), np.unique(term_of, return_index=True)[1])
        self.room = int(space.max_size - space.include.sum())
        self._rules = Rules(None)
        if not space.plain:
            needs = space.completed(np.eye(len(space.include), dtype=bool))[term_of][:, term_of]
            needs = np.pad(needs, (0, self.width - len(term_of)))
            self._rules = Rules(None, needs, self.leaders, np.int32(self.room))
        self._standard: Any = None
        self._beaten = np.zeros(0)

    @property
    def root(self) -> Unfitted:
        return Unfitted(
            np.zeros(self.width, bool), np.arange(self.width) < len(self.open), -np.inf, True
        )

    def _columns(self, masks: np.ndarray) -> np.ndarray:
        columns = np.tile(self.job.space.columns(self.job.space.include), (*masks.shape[:-1], 1))
        columns[..., self.open] = masks[..., : len(self.open)]
        return columns

    def _spanning(self, masks: np.ndarray) -> np.ndarray:
        return self.job.problem.spanning(self._columns(masks))

    def _thresholds(self) -> np.ndarray:
        """For each size, the score to beat; NaN where no candidate is of interest."""
        job, board, space, sizes = self.job, self.job.board, self.job.space, self.bound.sizes
        if board.threshold == -np.inf and not job.each_size:
            # Only a smaller exact fit can displace one.
            space = space._replace(max_size=board.masks[board.top - 1].sum())
        thresholds = np.full(len(sizes), board.threshold)
        if job.each_size:
            widths, first = np.sort(space.widths[space.free]), int(space.include.sum())
            least, most = (
                self.included + np.r_[0, w.cumsum()][: self.room + 1]
                for w in (widths, widths[::-1])
            )
            if getattr(job.problem, "aliases", None) is not None:
                least = first + np.arange(len(least))
            possible = (least <= sizes[:, None]) & (sizes[:, None] <= most)
            own = np.where(possible, board.size_thresholds[first : first + len(least)], -np.inf)
            thresholds = np.maximum(thresholds, own.max(1))
        return np.where(sizes <= space.most_columns, thresholds, np.nan)

    @property
    def rules(self) -> Rules:
        """The rules for the leaderboard as it stands."""
        board = self.job.board
        if board.scores is not self._standard:
            self._standard, thresholds = board.scores, self._thresholds()
            if not np.array_equal(thresholds, self._beaten, equal_nan=True):
                self._beaten = thresholds
                limits = np.append(self.bound.limits(thresholds), -np.inf)
                sizes = np.arange(padded_mask_length(len(limits) - 2) + 1)[:, None] - np.arange(
                    self.width + 1
                )
                self._rules = self._rules._replace(
                    limits=limits[np.clip(sizes, -1, len(limits) - 1)]
                )
        return self._rules

    def _consider(self, masks: np.ndarray, levels: np.ndarray) -> None:
        """Score those that are within their limits, the most promising first."""
        job, batch, sizes = self.job, 64, self._spanning(masks).sum(1)
        while True:
            limits = self.rules.limits[sizes, 0]
            within = np.flatnonzero((levels <= limits) & (limits > -np.inf))
            if not len(within):
                return
            order = within[np.argsort(levels[within] - limits[within], kind="stable")]
            columns = self._columns(masks[order[:batch]])
            terms = job.space.terms(columns)
            terms = terms[job.space.allows(terms) & (job.space.columns(terms) == columns).all(1)]
            if len(terms := terms[~job.board.holds(terms)]):
                job.submit(terms, job.floor(job.score(terms)), by_size=job.each_size)
                self.seconds += FIT_SECONDS * (4 + len(terms) / 50)
            masks, levels, sizes, batch = (
                masks[order[batch:]],
                levels[order[batch:]],
                sizes[order[batch:]],
                4 * batch,
            )

    def fit(self, node: Unfitted) -> Fitted:
        """Give a node its matrices, or prune or split it."""
        fixed, free, level, fresh = node
        needs, gone, problem = self.rules.needs, ~(node.fixed | node.free), self.job.problem
        if needs is not None:
            if (fixed @ needs & gone).any():
                return Fitted([])
            doomed = free & (gone @ needs.T)
            free, fresh = free & ~doomed, fresh or doomed.any()
        held = self._spanning(fixed)
        limits = self.rules.limits[held.sum() : held.sum() + free.sum() + 1, 0]
        hopeful = (level <= limits) & (limits > -np.inf)
        if not hopeful.any() or (fixed & self.leaders).sum() > self.room:
            return Fitted([])
        root = fit_root(
            self.bound.form, np.flatnonzero(held[self._form_columns]), fixed, free, self.included
        )
        if root.level == -np.inf and is_dependent(problem, held):
            return Fitted([])
        level = max(level, root.level)
        subsets = [(fixed | free, level)] if fresh else []
        if not free.any():
            return Fitted(subsets)
        if root.node is not None:
            with np.errstate(all="ignore"):
                nodes, (alive,) = tested(root.node.nodes, self.rules)
            return Fitted(subsets, root.node._replace(nodes=nodes) if alive else None)
        if not hopeful[2:].any() and getattr(problem, "aliases", None) is None:
            singles = np.eye(self.width, dtype=bool)[free]
            return Fitted(subsets + [(mask, level) for mask in (fixed, *(fixed | singles))])
        chosen = np.arange(self.width) == root.worst
        coming = chosen if needs is None else needs[root.worst]
        children = (
            Unfitted(fixed, free & ~chosen, level, True),
            Unfitted(fixed | coming, free & ~coming, level, False),
        )
        return Fitted(subsets, children=children)

    def hand_over(self, width: int, node: Batch) -> None:
        """Give the devices all nodes of up to `width` free columns. `node` shows their form."""
        self.frontier.hand_over(Lanes(self.job.devices, width, self.bound.form.determinant, node))

    def _fit_some(self) -> None:
        job, frontier, subsets = self.job, self.frontier, []
        for _ in range(_FITS_IN_A_ROUND):
            if not frontier.unfitted:
                break
            found, node, children = self.fit(frontier.unfitted.pop())
            self.seconds += FIT_SECONDS
            subsets += found
            frontier.unfitted += children
            if node is not None:
                if job.compiled and frontier.lanes is None:
                    self.hand_over(self.width, node)
                frontier.put(node, np.zeros(1, int))
        if subsets:
            masks, levels = map(np.array, zip(*subsets, strict=True))
            job.scored += int(np.sum((masks & self.leaders).sum(1) <= self.room))
            self._consider(masks, levels)

    def children(self, batch: Batch, rows: np.ndarray) -> tuple[Batch, np.ndarray, Finalists]:
        """Beside the frontier: these rows' hopeful children, their parents, and the finalists."""
        width = self.frontier.pools.widths(batch, rows).max()
        parents = resized(batch, rows, width)
        kinds, finalists, _ = expand(self.bound.form.determinant, parents, self.rules)
        places = np.concatenate([hopeful for _, hopeful in kinds])
        return gathered(kinds), places, finalists

    def hear(self, finalists: Finalists, scored: int = 0) -> None:
        self.job.scored += scored
        if len(finalists.level):
            self._consider(unslotted(*finalists[:3]), finalists.level)

    def round(self) -> None:
        frontier = self.frontier
        if len(frontier.pools) < 4 * _FITS_IN_A_ROUND and (
            frontier.lanes is None or frontier.lanes.hungry
        ):
            self._fit_some()
        lanes = frontier.lanes
        for _ in range(self.steps):
            if not frontier.pools or not (lanes is None or lanes.hungry):
                break
            batch = frontier.pools.pop()
            kinds, finalists, scored = expand(self.bound.form.determinant, batch, self.rules)
            for kind in kinds:
                frontier.put(*kind)
            count, width = batch.nodes.free.shape
            self.expanded[width] += count
            self.seconds += self.costs.of_host_batch(count, width)
            self.hear(finalists, scored)
        self.steps = min(2 * self.steps, _MOST_STEPS)
        if lanes:
            finalists, scored, expanded = lanes.round(self.rules)
            self.seconds += expanded * self.costs.compiled(lanes.width)
            self.hear(finalists, scored)
            if not (frontier.pools or frontier.unfitted):
                frontier.unfitted = [
                    node for nodes in lanes.steal(self.rules) for node in frontier.masks_of(nodes)
                ]

    def remaining(self) -> int:
        """How many candidates the open nodes hold."""
        shapes = collections.Counter(
            (
                int((node.free & self.leaders).sum()),
                self.room - int((node.fixed & self.leaders).sum()),
            )
            for node in self.frontier.as_masks()
        )
        return sum(count * count_subsets(*shape) for shape, count in shapes.items())

    def gap(self) -> float:
        """How far below the best score an open candidate could lie."""
        nodes = self.frontier.unfitted
        fixed = np.array([node.fixed for node in nodes], bool).reshape(-1, self.width)
        spans = [
            slice(rank, rank + node.free.sum() + node.fresh)
            for rank, node in zip(self._spanning(fixed).sum(1), nodes, strict=True)
        ]
        with np.errstate(all="ignore"):
            levels = self.frontier.least_levels(spans, len(self.bound.sizes))
        levels[self.job.space.most_columns + 1 :] = np.inf
        least, best = (
            self.bound.least_scores(levels).min(),
            self.job.board.scores.min(initial=np.inf),
        )
        return float(best - least) if least < best else 0.0
