"""The searches that take one deterministic path, from Python or as pure functions."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np

from jaxaic.linalg import namespace
from jaxaic.search._core import Job, Mask, Masks, Outcome, Positions, Space
from jaxaic.search._local._descent import first_descent
from jaxaic.search._local._full_model import full_model
from jaxaic.search._local._moves import Moves
from jaxaic.search._local._neighbours import Neighbours
from jaxaic.search._local._pure import PureSearch
from jaxaic.search._local._walks import descend, one_way

_PREFIXES_AT_ONCE = 256


def _no_full_model(job: Job, search: str) -> ValueError:
    return ValueError(
        f"{search} starts from the full model, of {job.space.columns(~job.space.exclude).sum()} "
        f"columns, but {job.request.criterion} cannot score it: it leaves too few residual rows. "
        f"Use search='stepwise' or 'relaxed', or exclude some columns."
    )


@dataclass(frozen=True)
class _OneWay(PureSearch):
    patience: int = 0

    def __post_init__(self) -> None:
        if self.patience < 0:
            raise ValueError(f"patience must be 0 or more, not {self.patience}.")

    def _run(self, job: Job) -> Outcome:
        job.scored += 1
        self._choose(moves := Neighbours(job))
        return job.outcome(self.name, path=tuple(moves.path))


class Forward(_OneWay):
    """Start from the smallest model, and add the best term while that lowers the score.

    Args:
        patience: How many moves in a row may fail to improve before the search ends. A large
            value gives the whole path up to `max_size`.

    Example:
        >>> import jax, jaxaic as ja, numpy as np
        >>> X = np.random.default_rng(0).normal(size=(40, 4))
        >>> choose = jax.jit(lambda X, y: ja.search.forward(ja.regression(X, y), "bic").mask)
        >>> choose(X[:, :3], 2 * X[:, 1] + X[:, 3]).tolist()
        [False, True, False]
    """

    name: ClassVar[str] = "forward"

    def _choose(self, moves: Moves) -> Mask:
        return one_way(moves, moves.space.include, adding=True, patience=self.patience)


class Backward(_OneWay):
    """Start from the full model, and drop the worst term while that lowers the score.

    Columns that depend on the others are left out from the start, and terms are dropped whatever
    the score until `max_size` is met.

    Args:
        patience: As for `Forward`.
    """

    name: ClassVar[str] = "backward"
    _from_full_model: ClassVar[bool] = True

    def _choose(self, moves: Moves) -> Mask:
        full = full_model(moves.problem, moves.space)
        return one_way(moves, full, adding=False, patience=self.patience)

    def _run(self, job: Job) -> Outcome:
        size = int(job.evaluator.columns(full_model(job.problem, job.space)).sum())
        if job.problem.residual_rows(size) <= 0 or not len((outcome := super()._run(job)).scores):
            raise _no_full_model(job, self.name)
        return outcome


@dataclass(frozen=True)
class Stepwise(PureSearch):
    """From the smallest model, add or drop the best term, or else swap two, while that helps.

    For the components of a mean, `select` also starts from those with the largest t statistics.
    """

    name: ClassVar[str] = "stepwise"

    def _choose(self, moves: Moves) -> Mask:
        return descend(moves, moves.space.include)

    def _run(self, job: Job) -> Outcome:
        first_descent(moves := Neighbours(job))
        return job.outcome(self.name, path=tuple(moves.path))


def _prefixes(space: Space, lengths: Positions) -> Masks:
    return space.completed(space.include | (space.free & (space.free.cumsum() <= lengths[:, None])))


@dataclass(frozen=True)
class Nested(PureSearch):
    """Score the first 0, 1, 2, ... terms: for the degree of a polynomial or the order of a lag."""

    name: ClassVar[str] = "nested"

    def _choose(self, moves: Moves) -> Mask:
        longest = min(len(moves.space.include), moves.problem.widest)
        terms = _prefixes(moves.space, jnp.arange(longest + 1))
        return terms[jnp.where(moves.space.allows(terms), moves.score(terms), jnp.inf).argmin()]

    def _run(self, job: Job) -> Outcome:
        space, moves = job.space, Neighbours(job)
        lengths = np.arange(min(int(space.free.sum()), space.room, job.problem.widest) + 1)
        for start in range(0, len(lengths), _PREFIXES_AT_ONCE):
            if start and job.clock.expired():
                break
            terms = _prefixes(space, lengths[start : start + _PREFIXES_AT_ONCE])
            moves.offer(terms := terms[space.allows(terms)], moves.score(terms))
        return job.outcome(self.name)


@dataclass(frozen=True)
class KnockOneOut(PureSearch):
    """Keep each term whose removal from the full model raises the score; one model results.

    If more than `max_size` qualify, those that raise it most are kept.
    """

    name: ClassVar[str] = "knock_one_out"
    _from_full_model: ClassVar[bool] = True

    def _choose(self, moves: Moves) -> Mask:
        xp, space = namespace(moves.space.include), moves.space
        full = full_model(moves.problem, space)
        scores = moves.singles(full, full & space.free)
        missed = full & space.free & (scores[:-1] > scores[-1])
        place = xp.argsort(xp.argsort(xp.where(missed, -scores[:-1], xp.inf), stable=True))
        chosen = space.include | (missed & (place < space.max_size - space.include.sum()))
        if space.requires is not None:  # Take the longest run that fits with the terms it needs.
            runs = missed & (place < xp.arange(len(full) + 1)[:, None])
            options = space.completed(space.include | runs)
            chosen = options[xp.sum(options.sum(1) <= space.max_size) - 1]
        # Without a valid full model there is no choice, and its score says so.
        return xp.where(scores[-1] < np.inf, chosen, full)

    def _run(self, job: Job) -> Outcome:
        choice = self._choose(Neighbours(job))[None]
        job.incumbents.offer(choice, job.evaluator.refit(choice))
        if not len(job.incumbents.scores):
            raise _no_full_model(job, self.name)
        return job.outcome(self.name, scored=job.scored + 2)
