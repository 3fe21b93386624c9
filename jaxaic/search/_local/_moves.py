"""Scoring all the neighbours of one candidate on the device."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxaic._devices import for_backend
from jaxaic._scoring import Scorer, in_chunks, shares_grams
from jaxaic.linalg import Additions, Listed, Removals, listed
from jaxaic.search._core import TIE, Space


def _one_by_one(scorer: Scorer, count: int, lists: Callable[[Array], Listed]) -> Array:
    chunk = for_backend(cpu=64, accelerator=4096)
    return in_chunks(lambda moves: scorer.quick(lists(moves)), chunk, jnp.arange(count))


def quick_additions(scorer: Scorer, mask: Array, width: int) -> Array:
    """Scores `[K + 1]` with each column added, and last with none; NaN where in doubt."""
    count = len(mask)
    indices, used = listed(mask, min(width, count))
    if shares_grams(scorer.problem, scorer.needs):
        return scorer.quick(Additions(indices, used))

    def lists(added: Array) -> Listed:
        shape = len(indices), len(added)
        return Listed(
            jnp.vstack([jnp.broadcast_to(indices[:, None], shape), added % count]),
            jnp.vstack([jnp.broadcast_to(used[:, None], shape), added < count]),
        )

    return _one_by_one(scorer, count + 1, lists)


def quick_removals(scorer: Scorer, mask: Array, width: int) -> Array:
    """Scores `[K + 1]` with each column dropped, and last with none; NaN where in doubt."""
    indices, used = listed(mask, min(width, len(mask)))

    def lists(dropped: Array) -> Listed:
        kept = used[:, None] & (jnp.arange(len(used))[:, None] != dropped)
        return Listed(jnp.broadcast_to(indices[:, None], kept.shape), kept)

    if shares_grams(scorer.problem, scorer.needs):
        scores = scorer.quick(Removals(indices, used))
    else:
        scores = _one_by_one(scorer, len(used) + 1, lists)
    return jnp.full(len(mask) + 1, scores[-1]).at[indices].set(scores[:-1])


def moved(space: Space, terms: Any, changed: Any, adding: bool) -> Any:
    """`terms` after the `changed` ones come, with those that they need, or go."""
    return space.completed(terms | changed) if adding else terms & ~changed


def movable(space: Space, terms: Any, adding: bool) -> Any:
    """Which of the terms may be added to `terms[..., T]`, or dropped from them."""
    if not adding:
        needed = False if space.requires is None else terms @ space.requires
        return terms & ~(space.include | needed)
    grown = terms.sum(-1, keepdims=True) + 1
    if space.requires is not None:
        grown = grown + (~terms).astype(int) @ space.requires.T.astype(int)
    return ~terms & ~space.exclude & (grown <= space.max_size)


class Moves:
    """Final scores of neighbours, inside a trace. No candidate has more than `width` columns."""

    def __init__(self, scorer: Scorer, space: Space, width: int) -> None:
        self.scorer, self.space, self.width = scorer, space, width
        self.positions = jnp.arange(len(space.include))

    def score(self, terms: Array) -> Array:
        """Scores of a stack of masks of terms."""
        return self.scorer.stack(self.space.columns(terms))

    def neighbours(self, terms: Array, adding: bool) -> tuple[Array, Array]:
        """The scores `[T]` of each move, `+inf` for those not allowed, and that of `terms`."""
        scorer, space = self.scorer, self.space
        allowed = jnp.append(movable(space, terms, adding), True)

        def masks_at(moves: Array) -> Array:
            return space.columns(moved(space, terms, moves[:, None] == self.positions, adding))

        # Before it reaches `max_size`, a backward search is wider than its candidates.
        width = self.width if adding else scorer.problem.widest
        if scorer.needs is None:
            scores = jnp.full_like(allowed, jnp.nan, scorer.problem.dtype)
        elif space.plain:
            scores = (quick_additions if adding else quick_removals)(scorer, terms, width)
            scores = jnp.where(terms.sum() > width, jnp.nan, scores)
        else:
            scores = scorer.quick_stack(masks_at(jnp.arange(len(allowed))))
        scores = scorer.repaired(jnp.where(allowed, scores, jnp.inf), masks_at, width)
        return scores[:-1], scores[-1]

    def best(self, terms: Array, adding: bool) -> tuple[Array, Array, Array]:
        """The best neighbour, its score, and the score of `terms`. Ties keep earlier terms."""
        scores, own = self.neighbours(terms, adding)
        least = scores.min()
        tied = scores <= least * (1 + TIE * jnp.sign(least))
        move = tied.argmax() if adding else len(tied) - 1 - tied[::-1].argmax()
        return moved(self.space, terms, self.positions == move, adding), least, own

    def walk(self, start: Array, adding: bool, patience: int) -> Array:
        """Move one way until more than `patience` moves in a row fail to improve."""

        def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
            terms, chosen, record, failures = state
            following, score, own = self.best(terms, adding)
            record = jnp.minimum(record, jnp.where(self.space.allows(terms), own, jnp.inf))
            better = (score < jnp.inf) & (score < record if adding else score <= record)
            failures = jnp.where(better, 0, failures + 1)
            failures = jnp.where(score < jnp.inf, failures, patience + 1)
            return following, jnp.where(better, following, chosen), record, failures

        record = jnp.full_like(start, jnp.inf, self.scorer.problem.dtype, shape=())
        state: tuple[Array, ...] = start, start, record, jnp.zeros_like(record, int)
        return lax.while_loop(lambda state: state[3] <= patience, step, state)[1]
