"""Greedy walks, for the host and for a trace alike. Each gives the terms that it chooses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxaic._typing import Flag, Scalar
from jaxaic.linalg import namespace, repeat
from jaxaic.search._core import Mask
from jaxaic.search._local._moves import Moves, Proposal, addable, droppable

_STEPS_UPHILL = 4


class _Walk(NamedTuple):
    """Where a walk is, the `best` place so far, its score, and how many moves have failed since."""

    terms: Mask
    best: Mask
    record: Scalar
    failures: Scalar
    goes_on: Flag


def _start(moves: Moves, terms: Mask) -> _Walk:
    """Begin a walk, with fields that vary over a mesh as `terms` does."""
    xp, values = namespace(terms), [(np.inf, moves.problem.dtype), (0, np.int32), (True, bool)]
    return _Walk(terms, terms, *(xp.full_like(terms, *value, shape=()) for value in values))


def one_way(moves: Moves, start: Mask, *, adding: bool, patience: int) -> Mask:
    """Add, or drop, the best term until more than `patience` moves in a row fail to improve."""
    xp, space = namespace(start), moves.space

    def step(walk: _Walk) -> _Walk:
        proposal = moves.best(walk.terms, (addable if adding else droppable)(space, walk.terms))
        # A model above `max_size` sets no record, so the walk goes on until one does.
        allowed = space.allows(walk.terms)
        record = xp.where(allowed & (walk.record == np.inf), proposal.current, walk.record)
        better = proposal.beats(walk.terms, record)
        failures = xp.where(better, 0, walk.failures + 1)
        taken = (proposal.score < np.inf) & (failures <= patience)
        record = xp.where(better & space.allows(proposal.terms), proposal.score, record)
        best = xp.where(better, proposal.terms, walk.best)
        goes_on = moves.took(walk.terms, proposal, taken, may_stop=allowed)
        return _Walk(proposal.terms, best, record, failures, goes_on)

    return repeat(lambda walk: walk.goes_on, step, _start(moves, start)).best


def descend(moves: Moves, start: Mask) -> Mask:
    """Add or drop the best term while that helps (after Efroymson 1960), and then try a swap.

    It ends at a model that no single move or swap improves. Swaps cost most, so they come last.
    """
    xp = namespace(start)

    def attempt(propose: Callable[[Mask], Proposal], walk: _Walk) -> _Walk:
        proposal = propose(walk.terms)
        # A record that falls at each move, however it was computed, rules out cycles.
        record = xp.minimum(walk.record, proposal.current)
        better = proposal.beats(walk.terms, record)
        terms = xp.where(better, proposal.terms, walk.terms)
        record = xp.minimum(record, proposal.score)
        goes_on = moves.took(walk.terms, proposal, better)
        return _Walk(terms, terms, record, xp.where(better, 0, walk.failures + 1), goes_on)

    def single(walk: _Walk) -> _Walk:
        return attempt(lambda terms: moves.best(terms, moves.movable(terms)), walk)

    def singles_then_swap(walk: _Walk) -> _Walk:
        walk = repeat(lambda walk: walk.goes_on, single, walk)
        # Only the host ends a walk that is still improving.
        return walk if xp is np and not walk.failures else attempt(moves.best_swap, walk)

    return repeat(lambda walk: walk.goes_on, singles_then_swap, _start(moves, start)).best


def escape(moves: Moves, optimum: Mask) -> None:
    """On the host: add a few terms though the score rises, and descend from any better model.

    Among very many terms, no one may be worth its cost until others are in.
    """
    if ((beyond := one_way(moves, optimum, adding=True, patience=_STEPS_UPHILL)) != optimum).any():
        descend(moves, beyond)
