"""Searches that move from a candidate to its neighbours."""

from jaxaic.search._local._knock_one_out import KnockOneOut
from jaxaic.search._local._neighbours import Neighbours, toggled_scores
from jaxaic.search._local._nested import Nested
from jaxaic.search._local._one_way import Backward, Forward
from jaxaic.search._local._pure import Found, PureSearch
from jaxaic.search._local._relaxed import Relaxed
from jaxaic.search._local._stepwise import Stepwise, descend

__all__ = [
    "Backward",
    "Forward",
    "Found",
    "KnockOneOut",
    "Neighbours",
    "Nested",
    "PureSearch",
    "Relaxed",
    "Stepwise",
    "descend",
    "toggled_scores",
]
