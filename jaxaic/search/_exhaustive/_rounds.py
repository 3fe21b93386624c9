"""The host's side of an enumeration: rounds of blocks, and sums of weights over them."""

import math

import jax
import numpy as np

from jaxaic.search._core import Driver, Job, Scores, tied_with
from jaxaic.search._exhaustive._blocks import Enumeration, Summary, akaike_weights

# A block is not weighed if all the candidates of such blocks could not make up this fraction.
_NEGLIGIBLE = 1e-13


class Rounds:
    """Workers send back a summary of each block, and the host looks into the few that matter.

    Attributes:
        done: How many blocks are finished.
        least, total, importance: As in a `Summary` of them all: a running log-sum-exp.
    """

    def __init__(self, job: Job, order: Enumeration, driver: Driver) -> None:
        self.job, self.order, self.driver = job, order, driver
        self.done, self.least, self.total = 0, np.inf, 0.0
        self.importance = np.zeros(len(job.space.include))
        self._scores_in_hand: dict[int, Scores] = {}

    def _run(self, runs: list[range]) -> Summary:
        """Give each worker a run of blocks, and join their summaries."""
        order, driver, cuts = self.order, self.driver, self.job.evaluator.cuts
        cutoff = self.least + 2 * math.log(self.job.space.candidates / _NEGLIGIBLE) - driver.offset
        tasks, parts = [order.task(run, cuts=cuts, cutoff=cutoff) for run in runs], []
        results = driver.run(order.kernel, order.static, driver.scorer, tasks)
        for run, (summaries, scores) in zip(runs, results, strict=True):
            self._scores_in_hand |= zip(run[-len(scores) :], scores, strict=True)
            parts.append(Summary(*(field[: len(run)] for field in summaries)))
        found = jax.tree.map(lambda *fields: np.concatenate(fields, dtype=float), *parts)
        found = order.completed(range(runs[0].start, runs[-1].stop), found)
        least, by_size = driver.whole(found.least), driver.whole(found.least_by_size)
        return found._replace(least=least, least_by_size=by_size)

    def _scores(self, block: int) -> Scores:
        if block not in self._scores_in_hand:
            self._run([range(block, block + 1)])
        return self.driver.whole(self._scores_in_hand[block])

    def _repair(self, block: int) -> tuple:
        """Rescore a block's failures and submit it, giving its least, total and importance."""
        places = np.flatnonzero((scores := self._scores(block)) != np.inf)
        job, scores, terms = self.job, scores[places], self.order.terms(block, places)
        failed = np.isnan(scores)
        scores[failed] = job.evaluator.rescore(terms[failed])
        job.incumbents.offer(terms[failed], scores[failed])
        job.submit(terms[~failed], self.driver.lower_bounds(scores[~failed]), by_size=True)
        if not np.isfinite(least := scores.min(initial=np.inf)):
            return least, 0.0, 0.0
        weights = akaike_weights(scores, least)
        return least, weights.sum(), weights @ terms

    def _submit(self, found: Summary) -> None:
        """Submit every candidate of a round that could change the incumbents."""
        incumbents, least = self.job.incumbents, np.asarray(found.least_by_size)
        lower = np.where(least < np.inf, self.driver.lower_bounds(least), np.nan)
        # The round's own best of a size already rules out the others, before any is refitted.
        upper = tied_with(np.fmin.reduce(2 * least - lower, initial=np.inf))

        def thresholds() -> Scores:
            return np.maximum(incumbents.threshold, np.minimum(upper, incumbents.size_thresholds))

        wanted = np.flatnonzero((lower <= thresholds()).any(1))
        for at in wanted[np.argsort(found.least[wanted], kind="stable")].tolist():
            if (lower[at] <= (to_beat := thresholds())).any():
                bounds = self.driver.lower_bounds(self._scores(block := self.done + at))
                within = (bounds <= to_beat[self.order.sizes(block)]) & (bounds < np.inf)
                terms = self.order.terms(block, np.flatnonzero(within))
                self.job.submit(terms, bounds[within], by_size=True)

    def _accumulate(self, found: Summary) -> None:
        least = np.r_[self.least, found.least]
        self.least = least.min()
        if self.least > -np.inf:
            scales = np.asarray(akaike_weights(least, self.least))
            self.total = scales @ np.r_[self.total, found.total]
            self.importance = scales @ np.vstack([self.importance, found.importance])
        self.job.scored += int(found.candidates.sum())
        self.done += len(found.least)

    def advance(self) -> None:
        """Work through one round."""
        cuts, workers = self.job.evaluator.cuts, self.driver.executor.size
        with self.driver.context():
            end, most = self.order.extent(self.done)
        blocks, self._scores_in_hand = range(self.done, min(end, self.done + workers * most)), {}
        length, known = -(-len(blocks) // workers), len(cuts)
        found = self._run([blocks[at : at + length] for at in range(0, len(blocks), length)])
        for at in np.flatnonzero(~np.isfinite(found.total)):
            found.least[at], found.total[at], found.importance[at] = self._repair(blocks[at])
            found.least_by_size[at] = np.inf  # It has been submitted.
            # With a new cut, the kernel can do the later blocks itself.
            if self.job.clock.expired() or len(cuts) > known:
                found = Summary(*(field[: at + 1] for field in found))
                break
        self._submit(found)
        self._accumulate(found)
