"""Greedy walks. Each gives the terms that it chooses."""

from collections.abc import Callable

import numpy as np

from jaxaic.linalg import Array, namespace, repeat
from jaxaic.search._local._moves import Moves, Proposal, movable


def _start(moves: Moves, terms: Array) -> tuple[Array, Array]:
    """No record yet, and going on; both vary over a mesh as `terms` does."""
    xp = namespace(terms)
    return xp.full_like(terms, np.inf, moves.problem.dtype, shape=()), xp.ones_like(terms, shape=())


def one_way(moves: Moves, start: Array, adding: bool, patience: int) -> Array:
    """Add or drop the best term, until more than `patience` moves in a row fail to improve."""
    xp, space = namespace(start), moves.space

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        terms, chosen, failures, record, _ = state
        proposal, allowed = moves.best(terms, movable(space, terms, adding)), space.allows(terms)
        record = xp.where(allowed & (record == np.inf), proposal.own, record)
        better = proposal.beats(terms, record)
        failures = xp.where(better, 0, failures + 1)
        taken = (proposal.score < np.inf) & (failures <= patience)
        record = xp.where(better & space.allows(proposal.terms), proposal.score, record)
        chosen = xp.where(better, proposal.terms, chosen)
        return proposal.terms, chosen, failures, record, moves.took(terms, proposal, taken, allowed)

    state = start, start, xp.zeros_like(start, np.int32, shape=()), *_start(moves, start)
    return repeat(lambda state: state[-1], step, state)[1]


def descend(moves: Moves, start: Array) -> Array:
    """Add or drop the best term while that helps. Swaps cost the most, so they are tried last."""
    xp, space = namespace(start), moves.space

    def attempt(
        propose: Callable[[Array], Proposal], state: tuple[Array, ...]
    ) -> tuple[Array, ...]:
        terms, record, _, _ = state
        proposal = propose(terms)
        # A record that falls at each move, however it was computed, rules out cycles.
        record = xp.minimum(record, proposal.own)
        better = proposal.beats(terms, record)
        goes_on = moves.took(terms, proposal, better)
        record = xp.minimum(record, proposal.score)
        return xp.where(better, proposal.terms, terms), record, better & ~goes_on, goes_on

    def single(terms: Array) -> Proposal:
        return moves.best(terms, movable(space, terms, True) | movable(space, terms, False))

    def settle_and_swap(state: tuple[Array, ...]) -> tuple[Array, ...]:
        state = repeat(lambda state: state[-1], lambda state: attempt(single, state), state)
        halted = xp is np and state[-2]  # Only the host has a clock.
        return state if halted else attempt(moves.best_swap, state)

    record, goes_on = _start(moves, start)
    return repeat(lambda state: state[-1], settle_and_swap, (start, record, ~goes_on, goes_on))[0]
