"""Searches. Pass one, or its name, to `jaxaic.select`.

`forward`, `backward`, `stepwise`, `nested` and `knock_one_out` are also pure functions of a
problem and a criterion, which work under `jit` and `vmap` and return a `Found`. The classes make
searches with other options.
"""

from jaxaic.search._catalogue import (
    as_search as as_search,
    backward,
    branch_and_bound,
    exhaustive,
    forward,
    knock_one_out,
    nested,
    relaxed,
    stepwise,
)
from jaxaic.search._core import (
    Clock as Clock,
    Job as Job,
    Outcome as Outcome,
    Report as Report,
    Search as Search,
    Space as Space,
    columns_of as columns_of,
    is_dependent as is_dependent,
)
from jaxaic.search._local import (
    Backward,
    Forward,
    Found,
    PureSearch as PureSearch,
    Relaxed,
    toggled_scores as toggled_scores,
)

__all__ = [
    "Backward",
    "Forward",
    "Found",
    "Relaxed",
    "backward",
    "branch_and_bound",
    "exhaustive",
    "forward",
    "knock_one_out",
    "nested",
    "relaxed",
    "stepwise",
]
