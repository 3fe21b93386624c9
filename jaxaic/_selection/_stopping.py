"""What `select` does about a time limit or Ctrl-C, outside the search itself."""

import dataclasses
import warnings

from jaxaic._progress import Report
from jaxaic.criteria import Bayes, Criterion
from jaxaic.search import Clock, Outcome

# A calibration may overrun the clock by so many seconds, since a part of one is of little use.
_CALIBRATION_GRACE = 1.0


class CalibrationWatch:
    """Reports a calibration's progress, and tells it when to stop."""

    def __init__(self, clock: Clock, report: Report) -> None:
        self._clock, self._report, self.cut_short = clock, report, False

    def __call__(self, done: float) -> bool:
        self._report(done)
        self.cut_short = self._clock.expired(_CALIBRATION_GRACE)
        return self.cut_short

    def qualified(self, outcome: Outcome, criterion: Criterion) -> Outcome:
        """The outcome, which proves nothing if the calibration did not reach every size."""
        if not self.cut_short:
            return outcome
        harm = "The calibration was stopped, so only the smallest models could be chosen"
        if isinstance(criterion, Bayes):
            harm = "The estimation of the prior was stopped, so it may not suit the data"
        warnings.warn(
            f"{harm}, and real terms may be missing. Allow more time, or make "
            f"jaxaic.criteria.{criterion.name}(problem) first and pass that as the criterion.",
            stacklevel=3,
        )
        return dataclasses.replace(
            outcome, proven=False, stopped=self._clock.stopped, gap=None, totals=None
        )


def warn_if_interrupted(outcome: Outcome, clock: Clock) -> None:
    """Say that Ctrl-C cut the search short. One that came too late is left to be raised."""
    if outcome.stopped == "interrupt":
        clock.acknowledge_interrupt()
        # Python shows a given text only once, and the time makes each one differ.
        warnings.warn(
            f"Ctrl-C stopped the search after {clock.elapsed:.6f} s, so these are only the best "
            f"models so far. Pressing it twice raises KeyboardInterrupt.",
            stacklevel=3,
        )
