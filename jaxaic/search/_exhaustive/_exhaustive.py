"""The exhaustive search: choosing an enumeration and a driver, and running it to the end."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jaxaic._devices import HOST, costs
from jaxaic._scoring import gram_scores
from jaxaic.search._core import Checkpoint, Driver, Job, Outcome, Search, Totals
from jaxaic.search._exhaustive._combinations import Combinations, seconds_each
from jaxaic.search._exhaustive._doubling import Doubling
from jaxaic.search._exhaustive._rounds import Rounds
from jaxaic.search._local import seed_stepwise

_MOST_CANDIDATES, _SAMPLE = 2**44, 64
# By the names that checkpoints record.
_ENUMERATIONS = {"Combinations": Combinations, "Doubling": Doubling}
_STATE = "done", "least", "total", "importance"


def _seconds(job: Job) -> dict[str, float]:
    """Estimate the compiled cost of each enumeration."""
    free = int(job.space.free.sum())
    sizes = range(min(free, job.space.room) + 1)
    by_size = sum(math.comb(free, size) * seconds_each(job, size) for size in sizes)
    doubles = job.evaluator.scorer.shares_grams and free < 50 and job.problem.aliases is None
    return {"Combinations": by_size, "Doubling": 2**free * costs.DOUBLING if doubles else math.inf}


def _driver(job: Job, enumeration: str) -> Driver:
    """Choose the host, unless the time that it would lose pays for compiling."""
    evaluator = job.evaluator
    if evaluator.scorer.minors is None:  # The QR route has no error test, so it needs float64.
        program, saving = (enumeration, job.problem.columns), costs.QR_SAVING * job.space.candidates
        return evaluator.double if evaluator.repays(program, saving) else evaluator.host
    compiled = _seconds(job)[enumeration] * (1 + evaluator.scorer.guarded)
    saving = compiled / costs.NUMPY_SPEED - compiled
    return evaluator.devices if evaluator.repays(enumeration, saving) else evaluator.host


def seconds_for_all(job: Job) -> float:
    """Estimate the cost of an exhaustive search."""
    return min(_seconds(job).values()) if job.space.candidates <= _MOST_CANDIDATES else math.inf


def seconds_rescoring(job: Job) -> float:
    """Estimate the cost of the candidates that fail the error test, from a fixed random sample.

    Those with dependent columns are left out, since one cut removes them all.
    """
    space, evaluator, most = job.space, job.evaluator, job.space.candidates * costs.QR_SAVING
    scorer, free = evaluator.scorer, np.flatnonzero(space.free)
    if scorer.minors is None or not scorer.guarded or most < costs.AUTO_RESCORING:
        return 0.0
    terms, rng = np.tile(space.include, (_SAMPLE, 1)), np.random.default_rng(0)
    for row in terms:
        # Most candidates have about half of the free terms, or as many as are allowed.
        row[rng.choice(free, min(len(free) // 2, space.room), replace=False)] = True
    failed = np.isnan(gram_scores(scorer, evaluator.columns(terms), HOST)) & space.allows(terms)
    return most * np.sum(evaluator.refit(terms[failed]) < np.inf) / _SAMPLE


@dataclass(frozen=True)
class Exhaustive(Search):
    """Score every allowed candidate, for exact weights and the best model of each size.

    Candidates are made on the device, and memory does not grow with their number.
    """

    name: ClassVar[str] = "exhaustive"
    exact: ClassVar[bool] = True
    resumable: ClassVar[bool] = True

    def _run(self, job: Job) -> Outcome:
        if (count := job.space.candidates) == 1:
            return job.only_candidate(self.name)
        if count > _MOST_CANDIDATES:
            shown = f"about 10^{math.log10(count):.0f}" if count > 10**300 else f"{count:.3g}"
            raise ValueError(
                f"An exhaustive search over {job.space.free.sum()} terms has {shown} candidates, "
                f"more than the {_MOST_CANDIDATES:.1e} that it will take on. Set max_size, or use "
                f"search='branch_and_bound' (exact), 'relaxed' or 'stepwise'."
            )
        checkpoint, seconds = Checkpoint(job, self.name), _seconds(job)
        name, length = min(seconds, key=seconds.__getitem__), ""
        if (saved := checkpoint.load()) is not None:
            name, length = str(saved["layout"]).split()
        driver = _driver(job, name)
        with driver.context():
            order = _ENUMERATIONS[name](job, driver, int(length) if length else None)
        rounds = Rounds(job, order, driver)
        if saved is not None:
            rounds.done, rounds.importance = int(saved["done"]), saved["importance"]
            rounds.least, rounds.total = float(saved["least"]), float(saved["total"])

        def state() -> dict:
            progress = {field: getattr(rounds, field) for field in _STATE}
            return {"layout": f"{name} {order.block_length}", **progress}

        while rounds.done < order.blocks:
            rounds.advance()
            checkpoint.save(state)
            job.report(rounds.done / order.blocks)
            if rounds.done < order.blocks and job.clock.expired():
                break
        checkpoint.save(state, now=True)
        if rounds.done < order.blocks:
            seed_stepwise(job)
            return job.outcome(self.name)
        totals = None
        if np.isfinite(rounds.least):
            importance = job.space.columns(rounds.importance / rounds.total)
            totals = Totals(rounds.least - 2 * math.log(rounds.total), importance)
        return job.outcome(self.name, proven=True, stopped=None, totals=totals, each_size=True)
