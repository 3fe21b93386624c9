"""Local search by adding, dropping and swapping."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaic.search._core import Job, Outcome, Step
from jaxaic.search._local._moves import Moves, movable
from jaxaic.search._local._neighbours import Neighbours, Point, best_of
from jaxaic.search._local._pure import PureSearch


def _best_swaps(neighbours: Neighbours, points: list[Point]) -> list[Point]:
    if not points:
        return []
    terms = np.array([point.terms for point in points])
    owners, dropped = np.nonzero(movable(neighbours.space, terms, adding=False))
    options = [[point] for point in points]
    if len(owners):
        bases = terms[owners] & (dropped[:, None] != np.arange(terms.shape[1]))
        for owner, swapped in zip(owners, neighbours.best(bases, True)[0], strict=True):
            options[owner].append(swapped)
    return [best_of(some) for some in options]


def descend(neighbours: Neighbours, starts: np.ndarray) -> list[tuple[Step, ...]]:
    """Take each of `starts[R, T]` to a local optimum, all in step, and give their paths.

    Swaps cost the most, so they are tried only when no addition or drop helps. A walk ends early
    where another has been before it.
    """
    paths: list[list[Step]] = [[] for _ in starts]
    walks, seen = dict(enumerate(starts)), {start.tobytes() for start in starts}
    neighbours.job.scored += len(starts)
    while walks:
        terms = np.array(list(walks.values()))
        grown, own = neighbours.best(terms, True)
        shrunk = neighbours.best(terms, False)[0] if terms.any() else grown
        here = list(itertools.starmap(Point, zip(terms, own, strict=True)))
        following = [best_of(list(pair)) for pair in zip(grown, shrunk, strict=True)]
        stuck = [at for at, point in enumerate(following) if not point.beats(here[at])]
        swaps = _best_swaps(neighbours, [here[at] for at in stuck])
        for at, swapped in zip(stuck, swaps, strict=True):
            following[at] = swapped
        for walk, old, new in zip(list(walks), here, following, strict=True):
            del walks[walk]
            if new.beats(old) and new.terms.tobytes() not in seen:
                seen.add(new.terms.tobytes())
                paths[walk].append(new.step_from(old))
                walks[walk] = new.terms
        if walks and neighbours.job.clock.expired():
            break
    return [tuple(path) for path in paths]


@dataclass(frozen=True)
class Stepwise(PureSearch):
    """From the smallest model, add or drop the best term, or else swap two, while that helps."""

    name: ClassVar[str] = "stepwise"

    def _run(self, job: Job) -> Outcome:
        (path,) = descend(Neighbours(job), job.space.include[None])
        return job.outcome(self.name, path=path)

    def _trace(self, moves: Moves) -> Array:
        space = moves.space

        def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            terms, record, _ = state
            shrunk, least, own = moves.best(terms, False)
            # A score that fell at each move, whichever way it was computed, rules out cycles.
            record = jnp.minimum(record, own)
            droppable = movable(space, terms, adding=False)
            order = jnp.argsort(~droppable)

            def attempt(trial: tuple[Array, ...]) -> tuple[Array, ...]:
                index, _, chosen, least = trial
                base = terms & ~((moves.positions == order[index - 1]) & (index > 0))
                grown, score, _ = moves.best(base, True)
                better = (score < least) & jnp.any(grown != terms)
                chosen, least = jnp.where(better, grown, chosen), jnp.where(better, score, least)
                # Attempt 0 is the plain addition, and the others are swaps.
                go_on = (index < droppable.sum()) & ((index > 0) | (least >= record))
                return index + 1, go_on, chosen, least

            first: tuple[Array, ...] = (
                jnp.zeros_like(own, int),
                jnp.ones_like(own, bool),
                shrunk,
                least,
            )
            _, _, chosen, least = lax.while_loop(lambda trial: trial[1], attempt, first)
            simpler = (least == record) & (least < jnp.inf) & (chosen.sum() < terms.sum())
            better = (least < record) | simpler
            return jnp.where(better, chosen, terms), jnp.minimum(least, record), better

        record = jnp.full_like(space.include, jnp.inf, moves.scorer.problem.dtype, shape=())
        state = space.include, record, jnp.ones_like(record, bool)
        return lax.while_loop(lambda state: state[2], step, state)[0]
