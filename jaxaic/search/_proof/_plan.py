"""Deciding, as a proof grows, whether to seek better models first and whether to compile."""

from collections.abc import Callable

from jaxaic._devices import for_backend, worth_compiling
from jaxaic.search._core import Job
from jaxaic.search._local import Neighbours, Relaxed
from jaxaic.search._proof._costs import COMPILING_SECONDS
from jaxaic.search._proof._forecast import forecast
from jaxaic.search._proof._nodes import Batch
from jaxaic.search._proof._pools import WIDTH_STEP
from jaxaic.search._proof._proof import Proof

_UNPLANNED_SECONDS = 0.25
_SAMPLE = 128
# The share of a proof's cost that may go on restarts, and the most.
_RESTARTS_SHARE, _RESTARTS_SECONDS = 0.02, 0.5
_FIRST_RESTARTS_SECONDS = 0.06


def seed(job: Job, search: Callable[[Neighbours], None]) -> None:
    """Fill the leaderboard by a local search, whose scores are not counted."""
    scored = job.scored
    search(Neighbours(job))
    seeds, scores = job.board.members()
    seeds = seeds[(job.floor(scores) <= job.board.threshold) | job.each_size | job.compiled]
    job.board.offer(seeds, job.verify(seeds))
    job.scored = scored


class Plan:
    """A short proof needs none. A longer one is forecast, and again as its work grows sixfold.

    Attributes:
        seconds: The cost of the whole proof, as far as that is known.
    """

    def __init__(self, proof: Proof) -> None:
        self.proof, self.seconds, self._due = proof, 0.0, _UNPLANNED_SECONDS

    @property
    def done(self) -> float:
        """The share of the work that is done."""
        return min(0.99, self.proof.seconds / self.seconds) if self.seconds else 0.0

    def _forecast(self) -> tuple[float, float, int, Batch | None]:
        """The cost on the host, and with devices at the best width; that width; and a node."""
        proof, lanes = self.proof, self.proof.frontier.lanes
        ahead = forecast(proof, _SAMPLE * (1 if proof.seconds < 2 else 4))
        widths = range(
            WIDTH_STEP if proof.frontier.pools.narrowing else proof.width,
            proof.width + 1,
            WIDTH_STEP,
        )
        seconds, width = min(
            (ahead.seconds(proof.costs, w), w) for w in (widths if lanes is None else [lanes.width])
        )
        return ahead.seconds(proof.costs), seconds, width, ahead.example

    def _restart(self, key: int, seconds: float) -> bool:
        """Whether restarts find better models, which make the tree smaller."""
        board = self.proof.job.board
        threshold = board.threshold
        seed(self.proof.job, lambda moves: Relaxed(key, steps=0)._improve(moves, seconds))
        return board.threshold < threshold

    def revise(self, patience: float) -> None:
        """Compile nothing for a proof that looks like taking longer than `patience`."""
        proof, job = self.proof, self.proof.job
        if proof.seconds < self._due:
            return
        first, self._due = not self.seconds, 6 * proof.seconds
        if first:
            self._restart(1, _FIRST_RESTARTS_SECONDS)
        alone, seconds, width, node = self._forecast()
        if (
            first
            and (budget := min(_RESTARTS_SHARE * seconds, _RESTARTS_SECONDS)) > 0.1
            and self._restart(2, budget)
        ):
            alone, seconds, width, node = self._forecast()
        self.seconds = max(seconds, 1.2 * proof.seconds)
        if proof.frontier.lanes is not None or node is None or self.seconds > patience:
            return
        program = (
            "proof",
            width,
            proof.costs,
            proof.bound.form.determinant,
            job.space.plain,
            job.dtype,
        )
        saving = max(0.0, 1 - proof.seconds / alone) * (alone - seconds)
        # A proof counts once towards what the process has gone without.
        if (
            worth_compiling(program, first * saving / COMPILING_SECONDS)
            or saving > COMPILING_SECONDS
        ):
            with job.devices.shaping():
                proof.hand_over(for_backend(cpu=width, accelerator=proof.width), node)
        else:
            self.seconds = max(alone, self.seconds)
