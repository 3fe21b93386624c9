"""The moves from a candidate to its neighbours, for the host and for a trace alike."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from jaxaic._scoring import Scorer, filled
from jaxaic.linalg import Array, Listed, Toggles, listed, namespace, on_host, padded, precise
from jaxaic.problems import Problem
from jaxaic.search._core import Space, tied_with


def toggled(space: Space, terms: Array, moves: Array) -> Array:
    """`terms` after each move, which takes along what a term needs, or its dependants.

    A move is a term's position, or one past the last for no move.
    """
    xp = namespace(terms, moves)
    changed = moves[..., None] == xp.arange(terms.shape[-1])
    return (terms | space.completed(changed & ~terms)) & ~space.with_dependants(changed & terms)


def movable(space: Space, terms: Array, adding: bool) -> Array:
    """Which of the terms may be added to `terms[..., T]`, or dropped from them."""
    if not adding:
        needed = False if space.requires is None else terms @ space.requires
        return terms & ~(space.include | needed)
    grown = terms.sum(-1, keepdims=True) + 1
    if space.requires is not None:
        grown = grown + (~terms).astype(np.float32) @ space.requires.T.astype(np.float32)
    return ~terms & ~space.exclude & (grown <= space.max_size)


def one_list(mask: Array, width: int) -> Listed:
    """A mask's first `width` columns, as a batch of one."""
    return Listed(*(part[:, None] for part in listed(mask, min(width, len(mask)))))


def column_toggles(mask: Array, width: int, dropped: Array) -> Toggles:
    """Every move after each of the `dropped`, where terms are single columns. Shapes are fixed."""
    xp, count = namespace(mask), len(mask)
    first, second = (
        Listed(moves[None] % count, moves[None] < count)
        for moves in (dropped, xp.arange(count + 1))
    )
    if len(dropped) == 1:
        first = Listed(first.indices[:0], first.used[:0])
    return Toggles(mask, one_list(mask, width), (first,), (second,))


@precise
def quick_moves(scorer: Scorer, share: tuple[Toggles, Array]) -> Array:
    """Scores of the toggles that are wanted, the last being no change; NaN where in doubt."""
    toggles, wanted = share
    xp, dtype = namespace(wanted), scorer.problem.dtype
    if scorer.shares_grams:
        scores = scorer.scores(toggles)
        # Every score passes through the factors of the subset itself.
        return xp.where(wanted, xp.where(xp.isnan(scores[-1]), np.nan, scores), np.inf)
    chunk = scorer.chunk(len(toggles.base.used) + 2, on_host(wanted))
    scores = xp.where(wanted, np.nan, np.inf).astype(dtype)
    return filled(scores, lambda at: scorer.scores(toggles.listed(at)), chunk)


class Proposal(NamedTuple):
    """The best neighbour, its score, and the score of the candidate that it is next to."""

    terms: Array
    score: Array
    own: Array

    def beats(self, terms: Array, record: Array) -> Array:
        """Whether it improves on `terms`, whose score is `record`. A tie goes to the smaller."""
        smaller = (self.terms.sum() < terms.sum()) & (self.score <= tied_with(record))
        return (self.score < np.inf) & (smaller | (tied_with(self.score) < record))


class Moves(ABC):
    """What a walk needs. It is written once against this, and runs on the host or in a trace."""

    problem: Problem
    space: Space

    @abstractmethod
    def score(self, terms: Array) -> Array:
        """Scores of a stack of masks of terms."""

    @abstractmethod
    def _scores(self, terms: Array, dropped: Array, wanted: Array) -> Array:
        """Scores `[D, T + 1]` of the `wanted` moves after each of `dropped[D]`, else `+inf`.

        The last row and the last column are of no move.
        """

    @abstractmethod
    def _positions(self, terms: Array) -> Array:
        """The positions of some terms, and then one or more of no move."""

    def _seen(self, terms: Array, dropped: Array, scores: Array, proposal: Proposal) -> None:  # noqa: B027
        """Hear of scores that a walk has looked at."""

    def took(self, terms: Array, proposal: Proposal, taken: Array, may_stop: Array = True) -> Array:
        """Hear whether a step is `taken`, and say whether the walk goes on."""
        return taken

    def _after(self, terms: Array, dropped: Array, moves: Array) -> Array:
        return toggled(self.space, toggled(self.space, terms, dropped), moves)

    def _no_move(self, terms: Array) -> Array:
        return namespace(terms).full(1, len(terms))

    def singles(self, terms: Array, wanted: Array) -> Array:
        """Scores `[T + 1]` of the `wanted` moves, else `+inf`, and last of no move."""
        return self._scores(
            terms, self._no_move(terms), namespace(terms).append(wanted, True)[None]
        )[0]

    def _propose(self, terms: Array, dropped: Array, scores: Array) -> Proposal:
        xp, options = namespace(scores), scores[:, :-1]
        least = options.min(initial=np.inf)
        # Among ties, drop the latest term, or else add the earliest.
        tied = padded(options <= tied_with(least), *scores.shape)
        row = len(tied) - 1 - tied.any(1)[::-1].argmax()
        drops = tied[row] & xp.append(terms, False)
        move = xp.where(drops.any(), len(terms) - drops[::-1].argmax(), tied[row].argmax())
        proposal = Proposal(self._after(terms, dropped[row], move), least, scores[-1, -1])
        self._seen(terms, dropped, scores, proposal)
        return proposal

    def best(self, terms: Array, wanted: Array) -> Proposal:
        """The best of the `wanted` moves."""
        return self._propose(terms, self._no_move(terms), self.singles(terms, wanted)[None])

    def best_swap(self, terms: Array) -> Proposal:
        """The best way to drop one term and add another."""
        xp, space = namespace(terms), self.space
        dropped = self._positions(movable(space, terms, adding=False))
        bases, real = toggled(space, terms, dropped), dropped < len(terms)
        wanted = movable(space, bases, adding=True) & ~terms & real[:, None]
        if space.requires is not None:
            wanted &= ~space.with_dependants(terms & ~bases)
        wanted = xp.column_stack([wanted, xp.arange(len(dropped)) == len(dropped) - 1])
        return self._propose(terms, dropped, self._scores(terms, dropped, wanted))
