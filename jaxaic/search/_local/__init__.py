"""Searches that move from a candidate to its neighbours."""

from jaxaic.search._local._knock_one_out import KnockOneOut
from jaxaic.search._local._leaps import STEPWISE_GRACE, climb, first_descent, walk_every_size
from jaxaic.search._local._neighbours import Neighbours, toggled_scores
from jaxaic.search._local._nested import Nested
from jaxaic.search._local._one_way import Backward, Forward
from jaxaic.search._local._pure import Found, PureSearch
from jaxaic.search._local._relaxed import Relaxed
from jaxaic.search._local._seeding import seed, seed_stepwise
from jaxaic.search._local._stepwise import Stepwise
from jaxaic.search._local._walks import descend

__all__ = [
    "STEPWISE_GRACE",
    "Backward",
    "Forward",
    "Found",
    "KnockOneOut",
    "Neighbours",
    "Nested",
    "PureSearch",
    "Relaxed",
    "Stepwise",
    "climb",
    "descend",
    "first_descent",
    "seed",
    "seed_stepwise",
    "toggled_scores",
    "walk_every_size",
]
