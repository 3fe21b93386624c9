"""The chains of one call to `select`, which run in NumPy or on the devices, a stretch at a time."""

import dataclasses

import numpy as np

from jaxaic._chains import ROUND, Moves, Stretch, advance, growth_steps
from jaxaic._devices import costs
from jaxaic._typing import Array, Bool, Float, Int
from jaxaic.search._core import Incumbents, Job

_ROUNDS_ON_DEVICES = 8


def _kernel(width: int, shared: tuple, task: tuple[Array, Array, Array]) -> Stretch:
    scorer, moves = shared
    return advance(scorer, moves, *task, width)


class Chains:
    """Each call of `advance` moves them all on, and notes the best models that they met.

    Attributes:
        terms: The model that each is in.
        steps: How many each has taken.
        seconds: The work so far, as a rough cost in NumPy on one core.
        best: The best models met, with the scores that the sweeps gave them.
    """

    def __init__(self, job: Job, moves: Moves, count: int, rng: np.random.Generator) -> None:
        self._job, self._moves, self._rng = job, moves, rng
        self.terms = np.tile(job.space.include, (count, 1))
        self.steps, self.seconds, self._width = 0, 0.0, 64
        self.best = Incumbents(top=job.request.top, terms=self.terms.shape[1])
        self._shared: tuple | None = None

    @property
    def mean_size(self) -> float:
        """The mean number of free terms in their models."""
        return float((self.terms & self._moves.free).sum(1).mean())

    def _rescore(self, terms: Bool[Array, "models terms"]) -> Float[np.ndarray, " models"]:
        self.seconds += costs.NUMPY_BATCH + len(terms) * costs.CHAIN_RESCORING
        return self._job.evaluator.score(terms)

    def _uses_devices(self) -> bool:
        """An accelerator is used once the work so far would have paid for compiling.

        On a CPU both ways are bound by the same products and logarithms. Earlier calls play no
        part, so that a key always gives the same draws.
        """
        evaluator = self._job.evaluator
        large = self.seconds > costs.COMPILING
        return evaluator.compiled or (large and evaluator.executor.platform != "cpu")

    def _on_devices(self, growth: Int[Array, " chains"], widest: int) -> Stretch:
        """One call, in which each device takes an equal share of the chains."""
        evaluator, chains = self._job.evaluator, len(self.terms)
        driver, tasks = evaluator.devices, np.gcd(chains, evaluator.executor.size)
        if self._shared is None:
            # The outline of the problem would not serve for the models that are refitted.
            scorer = dataclasses.replace(evaluator.scorer, relative=driver.single)
            with driver.context():
                self._shared = evaluator.executor.place(
                    (scorer.in_precision(driver.dtype), self._moves)
                )
        while self._width < 1.25 * widest:
            self._width *= 2
        uniforms = self._rng.random((_ROUNDS_ON_DEVICES, ROUND, chains)).astype(driver.dtype)
        split = np.split(self.terms, tasks), np.split(uniforms, tasks, 2), np.split(growth, tasks)
        width = min(self._width, self._job.problem.columns)
        parts = driver.run(_kernel, (width,), self._shared, list(zip(*split, strict=True)))
        joined = Stretch(*map(np.concatenate, zip(*parts, strict=True), (0, 0, 1, 1, 1)))
        return joined._replace(scores=driver.whole(joined.scores))

    def advance(self) -> Stretch:
        job, moves, chains = self._job, self._moves, len(self.terms)
        growth = growth_steps(chains, job.problem.sample_size) * (self.steps == 0)
        widest = int(moves.columns_of(self.terms).sum(1).max())
        if self._uses_devices():
            stretch = self._on_devices(growth, widest)
        else:
            uniforms, scorer = self._rng.random((1, ROUND, chains)), job.evaluator.scorer
            stretch = advance(scorer, moves, self.terms, uniforms, growth, rescore=self._rescore)
        steps, neighbours = len(stretch.waits), chains * len(moves.columns)
        self.terms, self.steps = np.asarray(stretch.terms), self.steps + steps
        each = costs.chain_step(chains * job.problem.columns, width=widest)
        self.seconds += steps * each * (1 if moves.blocks is None else 2)
        job.scored += steps * neighbours
        self._note_best(stretch)
        return stretch

    def _note_best(self, stretch: Stretch) -> None:
        packed, scores = np.concatenate(stretch.models), np.ravel(stretch.scores)
        _, first = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)
        order = first[np.argsort(scores[first], kind="stable")]
        sizes = np.bitwise_count(packed[order]).sum(1)
        kept = np.append(order[: self.best.top], order[np.unique(sizes, return_index=True)[1]])
        terms = np.unpackbits(packed[kept], axis=1, count=self.terms.shape[1]).astype(bool)
        self.best.offer(terms, scores[kept])
