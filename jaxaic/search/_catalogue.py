"""The named searches."""

import difflib

from jaxaic.search._auto import Auto
from jaxaic.search._core import Search
from jaxaic.search._exhaustive import Exhaustive
from jaxaic.search._local import Backward, Forward, KnockOneOut, Nested, Relaxed, Stepwise
from jaxaic.search._proof import BranchAndBound
from jaxaic.search._sampling import Sample

forward = Forward()
backward = Backward()
stepwise = Stepwise()
nested = Nested()
knock_one_out = KnockOneOut()
exhaustive = Exhaustive()
branch_and_bound = BranchAndBound()
relaxed = Relaxed()
sample = Sample()

_GREEDY = forward, backward, stepwise, nested, knock_one_out
_BY_NAME = {
    search.name: search
    for search in (Auto(), *_GREEDY, exhaustive, branch_and_bound, relaxed, sample)
}


def as_search(search: object) -> Search:
    """Find the search that a name or an object stands for."""
    if isinstance(search, Search):
        return search
    if not isinstance(search, str):
        raise TypeError(f"search must be a name or a search from jaxaic.search, not {search!r}.")
    if search.lower() in _BY_NAME:
        return _BY_NAME[search.lower()]
    near = difflib.get_close_matches(search.lower(), _BY_NAME, n=1)
    hint = f"Did you mean {near[0]!r}? " if near else ""
    raise ValueError(f"Unknown search {search!r}. {hint}There are: {', '.join(_BY_NAME)}.")
