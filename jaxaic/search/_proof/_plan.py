"""Deciding, as a proof grows, whether to seek better models first and whether to compile."""

from collections.abc import Hashable

from jaxaic._devices import costs, for_backend
from jaxaic.search._local import Relaxed, descend, seed
from jaxaic.search._proof._beam import beam
from jaxaic.search._proof._costs import COMPILING_SECONDS
from jaxaic.search._proof._forecast import Forecast, forecast
from jaxaic.search._proof._pools import WIDTH_STEP
from jaxaic.search._proof._proof import Proof

# The work that comes before a program that exists is used, before a plan, and before a bar.
_SHORTEST_SECONDS, _UNPLANNED_SECONDS, _UNWATCHED_SECONDS = 0.03, 0.3, 1.5
_SAMPLE, _EARLY_DOUBT = 96, 5
# So many open nodes are an early sign that the best models are still to be found.
_CROWDED_HOST, _CROWDED_LANES = 3000, 2000
# Seeking better models gets a moment, and then a share of a long proof's cost, up to a limit.
_FIRST_SEEKING_SECONDS, _SEEKING_SHARE, _SEEKING_SECONDS = 0.1, 0.02, 0.5
# For each kind of proof that has repaid compiling, the width of its program.
_widths: dict[Hashable, int] = {}


class Plan:
    """A short proof needs none. A longer one is forecast, and again as its work grows sixfold.

    Attributes:
        patience: The most that the proof may cost.
        seconds: The cost of the whole proof, as far as that is known.
    """

    def __init__(self, proof: Proof, patience: float) -> None:
        self.proof, self.patience, self.seconds = proof, patience, 0.0
        self._due, self._forecast_at, self._sought = _UNPLANNED_SECONDS, 0.0, 0
        form, job = proof.bound.form, proof.job
        self._kind = (
            proof.width,
            proof.costs,
            form.determinant,
            job.space.plain,
            job.each_size,
            str(job.dtype),
        )

    @property
    def done(self) -> float:
        """The share of the work that is done."""
        return min(0.99, self.proof.seconds / self.seconds) if self.seconds else 0.0

    @property
    def too_long(self) -> bool:
        """Whether to give up. The first forecast is rough, and may precede the best models."""
        early = self._forecast_at < _UNWATCHED_SECONDS
        return self.seconds > self.patience * (_EARLY_DOUBT if early else 1)

    def _cheapest(self, work: Forecast) -> tuple[float, int]:
        """The cost with the devices at the best width that they can have, and that width."""
        proof, lanes = self.proof, self.proof.frontier.lanes
        least = WIDTH_STEP if proof.frontier.pools.narrowing else proof.width
        widths = range(least, proof.width + 1, WIDTH_STEP) if lanes is None else [lanes.width]
        return min((work.seconds(proof.costs, width), width) for width in widths)

    def _seek(self, seconds: float) -> bool:
        """Whether better models turn up, which make the tree smaller.

        A beam and restarts each find some that the other misses, so a long proof gets both.
        """
        job, self._sought = self.proof.job, self._sought + 1
        threshold = job.board.threshold
        if not beam(self.proof, seconds) or self._sought > 1:
            seed(job, lambda moves: Relaxed(self._sought, steps=0)._improve(moves, seconds))
        elif job.board.threshold < threshold:
            seed(job, lambda moves: descend(moves, job.board.masks[0]))
        return job.board.threshold < threshold

    def _look_ahead(self) -> None:
        proof, self._forecast_at = self.proof, self.proof.seconds
        ahead = forecast(proof, _SAMPLE * (1 if proof.seconds < _UNWATCHED_SECONDS else 4))
        seconds, width = self._cheapest(ahead)
        budget = min(_SEEKING_SHARE * seconds, _SEEKING_SECONDS)
        if self._sought == 1 and budget > _FIRST_SEEKING_SECONDS and self._seek(budget):
            return self._look_ahead()
        alone = max(ahead.seconds(proof.costs), proof.seconds)
        self.seconds = max(seconds, 1.2 * proof.seconds)
        if proof.frontier.lanes is None and not self.too_long:
            if (1 - proof.seconds / alone) * (alone - seconds) > COMPILING_SECONDS:
                _widths[self._kind] = width
            else:
                self.seconds = max(alone, self.seconds)

    def revise(self) -> None:
        """Call this between rounds."""
        proof, frontier = self.proof, self.proof.frontier
        crowded = len(frontier) > (_CROWDED_HOST if frontier.lanes is None else _CROWDED_LANES)
        if not self._sought and (crowded or proof.seconds >= self._due):
            self._seek(_FIRST_SEEKING_SECONDS)
        if proof.seconds >= self._due:
            self._due = 6 * proof.seconds
            if (
                frontier.lanes is None
                or proof.seconds > _UNWATCHED_SECONDS
                or self.patience < float("inf")
            ):
                self._look_ahead()
        ready = self._kind in _widths and proof.seconds > _SHORTEST_SECONDS and not self.too_long
        if ready and frontier.lanes is None and frontier.pools:
            with proof.job.devices.shaping():
                proof.hand_over(
                    for_backend(_widths[self._kind], proof.width), frontier.pools.pieces()[0][0]
                )

    def finish(self) -> None:
        """Note what compiling would have saved, so that many like proofs come to repay it."""
        proof = self.proof
        if proof.frontier.lanes is None:
            seconds, width = self._cheapest(Forecast(0, proof.expanded))
            saving = Forecast(0, proof.expanded).seconds(proof.costs) - seconds - _SHORTEST_SECONDS
            if saving > 0 and costs.worth_compiling(self._kind, saving, COMPILING_SECONDS):
                _widths[self._kind] = width
