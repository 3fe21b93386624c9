"""Searches that move from a candidate to its neighbours."""

from jaxaic.search._local._descent import GRACE, first_descent, seed, seed_stepwise, walk_every_size
from jaxaic.search._local._greedy import Backward, Forward, KnockOneOut, Nested, Stepwise
from jaxaic.search._local._neighbours import Neighbours, toggled_scores
from jaxaic.search._local._pure import Found, PureSearch
from jaxaic.search._local._relaxed import Relaxed, random_restarts
from jaxaic.search._local._walks import descend, escape
