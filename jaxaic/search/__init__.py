"""Searches. Pass one, or its name, to `jaxaic.select`.

`forward`, `backward`, `stepwise`, `nested` and `knock_one_out` are also pure functions of a
problem and a criterion, which work under `jit` and `vmap` and return a `Found`. The classes make
searches with other options.
"""

from jaxaic.search._catalogue import (
    backward,
    branch_and_bound,
    exhaustive,
    forward,
    knock_one_out,
    nested,
    relaxed,
    stepwise,
)
from jaxaic.search._one_way import Backward, Forward
from jaxaic.search._relaxed import Relaxed
from jaxaic.search._search import Found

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
