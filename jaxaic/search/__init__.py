"""Searches. Pass one, or its name, to `jaxaic.select`.

`forward`, `backward`, `stepwise`, `nested` and `knock_one_out` are also pure functions of a
problem and a criterion, which work under `jit` and `vmap` and return a `Found`. The classes make
searches with other options.
"""

# ruff: noqa: F401
# Names that `__all__` leaves out are for the rest of the package.
from jaxaic.search._catalogue import (
    as_search,
    backward,
    branch_and_bound,
    exhaustive,
    forward,
    knock_one_out,
    nested,
    relaxed,
    sample,
    stepwise,
)
from jaxaic.search._core import (
    Clock,
    Evaluator,
    Job,
    Outcome,
    Request,
    Search,
    Space,
    is_dependent,
)
from jaxaic.search._local import Backward, Forward, Found, PureSearch, Relaxed, toggled_scores
from jaxaic.search._sampling import Draws, Sample, Sampled, SampledOutcome, systematic

__all__ = [
    "Backward",
    "Forward",
    "Found",
    "Relaxed",
    "Sample",
    "Sampled",
    "backward",
    "branch_and_bound",
    "exhaustive",
    "forward",
    "knock_one_out",
    "nested",
    "relaxed",
    "sample",
    "stepwise",
]
