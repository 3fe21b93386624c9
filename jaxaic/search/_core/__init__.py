"""What searches share: the space, the job and its parts, the clock and checkpoints."""

from jaxaic.search._core._checkpoint import Checkpoint
from jaxaic.search._core._clock import Clock
from jaxaic.search._core._cuts import Cuts, is_dependent
from jaxaic.search._core._driver import Driver
from jaxaic.search._core._evaluator import Evaluator
from jaxaic.search._core._incumbents import TIE, Incumbents, keys, ranking, tied_with
from jaxaic.search._core._job import Job, Search
from jaxaic.search._core._outcome import Outcome, Step, Stop, Totals
from jaxaic.search._core._request import Request
from jaxaic.search._core._space import Index, Mask, Masks, Positions, Scores, Space, count_subsets
