"""Changing many terms at once, where single moves would be slow or would never start."""

import math

import numpy as np

from jaxaic._scoring import Scorer
from jaxaic.linalg import Array, Listed, Prefixes, padded, precise
from jaxaic.problems import Means
from jaxaic.search._core import ranking
from jaxaic.search._local._full_model import full_model
from jaxaic.search._local._moves import Proposal, movable
from jaxaic.search._local._neighbours import Neighbours
from jaxaic.search._local._walks import descend, one_way

_FEWEST_TOGETHER, _STEPS_BEFORE_LEAPS = 4, 32
_STEPS_UPHILL = 4
# A search that starts from the stepwise model may overrun the clock by so many seconds to reach it.
STEPWISE_GRACE = 2.0
_SHORTEST_PREFIX, _LONGEST_PREFIX = 128, 1024
# Less evidence than this, which is about t², repays no criterion's penalty.
_LEAST_EVIDENCE = 1.0


def _best_of(moves: Neighbours, options: np.ndarray, own: float) -> Proposal:
    scores = moves.score(options)
    moves.offer(options, scores)
    best = ranking(options, scores)[0]
    return Proposal(options[best], scores[best], own)


def leap(moves: Neighbours, terms: np.ndarray) -> np.ndarray:
    """While many single moves would help, make the best half, quarter, ... of them together."""
    space = moves.space
    while True:
        *_, own = scores = moves.singles(
            terms, movable(space, terms, True) | movable(space, terms, False)
        )
        helpful = np.flatnonzero(scores[:-1] < own)
        helpful = helpful[np.argsort(scores[helpful], kind="stable")]
        counts = len(helpful) >> np.arange((len(helpful) // _FEWEST_TOGETHER).bit_length())
        options = np.tile(terms, (len(counts), 1))
        for option, count in zip(options, counts, strict=True):
            option[helpful[:count]] ^= True
        options = space.completed(options)
        options = options[
            space.allows(options) & (space.columns(options).sum(1) <= moves.problem.widest)
        ]
        if not len(options):
            return terms
        proposal = _best_of(moves, options, own)
        if not proposal.beats(terms, min(own, scores.min())):
            return terms
        if not moves.took(terms, proposal, np.True_):
            return proposal.terms
        terms = proposal.terms


@precise
def _quick_prefixes(scorer: Scorer, columns: Listed) -> Array:
    return scorer.scores(Prefixes(columns))


def best_prefix(moves: Neighbours) -> np.ndarray | None:
    """For the components of a mean: the best of those with the largest t statistics, if any."""
    job, space, problem = moves.job, moves.space, moves.problem
    if not isinstance(problem, Means) or problem.basis is not None:
        return None
    term_of, widths = space.columns(np.arange(len(space.include))), space.widths
    evidence = np.bincount(term_of, problem.evidence) / widths
    order = np.flatnonzero(space.include | (space.free & (evidence > _LEAST_EVIDENCE)))
    order = order[np.lexsort((-evidence[order], ~space.include[order]))][: int(space.max_size)]
    # Noise alone seldom gives the i-th of T terms more evidence than 2 log(T / i).
    clear = np.sum(evidence[order] > 2 * np.log(len(widths) / np.arange(1, len(order) + 1)))
    order = order[: space.include.sum() + _SHORTEST_PREFIX + 4 * clear]
    order = order[widths[order].cumsum() <= (_LONGEST_PREFIX if job.shares_grams else 64)]
    # Single moves already try the smallest models.
    lengths = np.arange(space.include.sum() + 2, len(order) + 1)
    if not len(lengths):
        return None
    place = np.full(len(widths), len(order))
    place[order] = np.arange(len(order))
    scores = np.full(len(lengths), np.nan)
    if job.shares_grams:
        route, ends = job.device if job.compiled else job.host, widths[order].cumsum()
        slots = 1 << (int(ends[-1]) - 1).bit_length() if job.compiled else ends[-1]
        columns = padded(np.argsort(place[term_of], kind="stable")[: ends[-1]], slots)
        share = Listed(columns[:, None], np.arange(slots)[:, None] < ends[-1])
        scores = route.whole(route.run(_quick_prefixes, (), route.scorer, [share])[0])[
            ends[lengths - 1] - 1
        ]
    unreliable = np.isnan(scores)
    scores[unreliable] = job.settle(place < lengths[unreliable, None])
    job.scored += len(lengths)
    return place < lengths[scores.argmin()]


def first_descent(moves: Neighbours, leaping: bool = False, grace: float = 0.0) -> None:
    """Descend from the smallest model, and for a mean from the best prefix too.

    With `leaping`, a long walk goes on by leaps. The path that is left is that of the better walk.
    It may overrun the clock by `grace` seconds.
    """
    job, start, moves.grace = moves.job, moves.space.include, grace

    def walk(terms: np.ndarray) -> None:
        moves.most_steps = _STEPS_BEFORE_LEAPS if leaping else math.inf
        terms, moves.most_steps = descend(moves, terms), math.inf
        if leaping and len(moves.path) >= _STEPS_BEFORE_LEAPS and not moves.halted:
            descend(moves, leap(moves, terms))

    job.scored += 1
    walk(start)
    if not moves.halted and (prefix := best_prefix(moves)) is not None:
        record = job.board.scores.min(initial=np.inf)
        proposal = _best_of(moves, prefix[None], record)
        if proposal.beats(start, record):
            moves.path = []
            moves.took(start, proposal, np.True_)
            walk(prefix)
    moves.grace = 0.0


def climb(moves: Neighbours) -> None:
    """Add to the best model though the score rises, and descend from any better one beyond.

    Among very many terms, no one may be worth its cost until others are in.
    """
    if not len(masks := moves.job.board.masks) or moves.job.clock.expired():
        return
    if ((beyond := one_way(moves, masks[0], True, _STEPS_UPHILL)) != masks[0]).any():
        descend(moves, beyond)


def walk_every_size(moves: Neighbours) -> None:
    """Find a good model of each size, by going all the way up and all the way down."""
    space, patience = moves.space, len(moves.space.include)
    one_way(moves, space.include, True, patience)
    one_way(moves, full_model(moves.problem, space), False, patience)
