"""What searches share: the space, the job, the leaderboard, the clock and checkpoints."""

from jaxaic.search._core._checkpoint import Checkpoint
from jaxaic.search._core._clock import Clock
from jaxaic.search._core._cuts import Cuts
from jaxaic.search._core._dependence import columns_of, is_dependent
from jaxaic.search._core._job import Job, Report
from jaxaic.search._core._leaderboard import TIE, keys, ranking, tied_with
from jaxaic.search._core._outcome import Outcome, Step, Stop, Totals
from jaxaic.search._core._route import Route
from jaxaic.search._core._search import Search
from jaxaic.search._core._space import Space, count_subsets

__all__ = [
    "TIE",
    "Checkpoint",
    "Clock",
    "Cuts",
    "Job",
    "Outcome",
    "Report",
    "Route",
    "Search",
    "Space",
    "Step",
    "Stop",
    "Totals",
    "columns_of",
    "count_subsets",
    "is_dependent",
    "keys",
    "ranking",
    "tied_with",
]
