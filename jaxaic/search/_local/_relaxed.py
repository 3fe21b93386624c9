"""Gradient descent on soft masks, then rounding and an exact local search."""

import dataclasses
import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaic._devices import fingerprint, for_backend, lightly_optimised
from jaxaic._scoring import score_residuals
from jaxaic.linalg import independent_columns, precise
from jaxaic.problems import Problem, Regression
from jaxaic.search._core import Job, Outcome, Search, Space, keys
from jaxaic.search._local._full_model import full_model
from jaxaic.search._local._leaps import STEPWISE_GRACE, first_descent, leap
from jaxaic.search._local._moves import movable
from jaxaic.search._local._neighbours import Neighbours
from jaxaic.search._local._walks import descend

_MOST_TERMS = 160
_LARGEST_LOGIT = 12.0


@functools.cache
def _default_optimizer() -> Any:
    import optax

    return optax.adam(0.6, b1=0.6, b2=0.9)


def _capped(shares: Array, room: Array) -> Array:
    return shares * jnp.minimum(1, room / shares.sum())


@precise
def _optimizer_key(optimizer: Any, logits: np.ndarray) -> Hashable:
    """It changes with any variable that the optimiser reads, as a schedule may."""
    import optax

    def first_update(logits: Array) -> Any:
        extras = {"value": logits.sum(), "grad": logits, "value_fn": jnp.sum}
        update = optax.with_extra_args_support(optimizer).update
        return update(logits, optimizer.init(logits), logits, **extras)

    return fingerprint(first_update, logits)


@lightly_optimised
@precise
def _descend_softly(
    optimizer: Any, key: Hashable, relative: bool, shared: Any, logits: Array
) -> Array:
    """The logits `[starts, terms]` after `steps` updates. `key` only tells programs apart."""
    import optax

    criterion, problem, (base, columns, owners, requires), room, steps = shared
    optimizer = optax.with_extra_args_support(optimizer)

    def loss(logits: Array) -> Array:
        logs = jax.nn.log_sigmoid(jnp.clip(logits, -_LARGEST_LOGIT, _LARGEST_LOGIT))
        # A term is in only as far as those that it needs are.
        shares = _capped(jnp.exp(logs if requires is None else logs + requires @ logs), room)
        return score_residuals(
            criterion, problem, relative, base.at[columns].set(shares[owners]), 1
        )

    def step(_: Array, state: tuple[Array, Any]) -> tuple[Array, Any]:
        logits, memory = state
        value, slope = jax.value_and_grad(loss)(logits)
        # Outside the criterion's range, the way back is towards smaller models.
        slope = jnp.where(jnp.isfinite(value) & jnp.isfinite(slope).all(), slope, 1)
        change, memory = optimizer.update(
            slope, memory, logits, value=value, grad=slope, value_fn=loss
        )
        return optax.apply_updates(logits, change), memory

    def descent(start: Array) -> Array:
        return lax.fori_loop(0, steps, step, (start, optimizer.init(start)))[0]

    return jax.vmap(descent)(logits)


def _working_terms(neighbours: Neighbours, best: np.ndarray) -> np.ndarray:
    """The free terms, or when there are many, those in `best` and the best ones to add to it."""
    space = neighbours.space
    if space.free.sum() <= _MOST_TERMS:
        return space.free
    if best.sum() == space.max_size:
        best = space.include
    scores = neighbours.singles(best, movable(space, best, adding=True))[:-1]
    order = np.argsort(np.where(best, -np.inf, np.where(space.free, scores, np.nan)), kind="stable")
    return space.completed(np.isin(np.arange(len(best)), order[:_MOST_TERMS])) & space.free


def _restricted(problem: Problem, kept: np.ndarray) -> Problem | None:
    """The problem on some columns, for the residual route alone; None if that saves nothing."""
    if kept.all():
        return None
    if isinstance(problem, Regression):
        x, tolerance = problem.x[:, kept], problem.x_tolerance[kept]
        future = None if problem.future is None else problem.future[:, np.r_[kept, True]]
        random = None if problem.random is None else problem.random[kept]
        fields: dict[str, Any] = {
            "x": x,
            "x_tolerance": tolerance,
            "future": future,
            "random": random,
        }
        fields |= {
            "independent": independent_columns(x, tolerance),
            "spectra": None,
            "aliases": None,
        }
        return dataclasses.replace(problem, **fields)
    if problem.basis is None:
        return None
    return dataclasses.replace(
        problem, basis=problem.basis[:, kept], basis_tolerance=problem.basis_tolerance[kept]
    )


def _soft_problem(job: Job, working: np.ndarray) -> tuple[Problem, tuple]:
    """The problem to descend on, and how the working terms' shares make its mask."""
    space = job.space
    kept = space.columns(working | space.include)
    problem = _restricted(job.problem, kept)
    if problem is None:
        problem, kept = job.problem, np.ones_like(kept)
    columns = np.flatnonzero(space.columns(working)[kept])
    owners = space.columns(working.cumsum() - 1)[kept][columns]
    requires = None if space.requires is None else space.requires[working][:, working].astype(float)
    return problem, (space.columns(space.include)[kept].astype(float), columns, owners, requires)


def _rounded(space: Space, working: np.ndarray, logits: np.ndarray) -> np.ndarray:
    """For each start, its terms with a share above one half, as far as `max_size` allows."""
    starts = np.tile(space.include, (len(logits), 1))
    positions = np.flatnonzero(working)
    for start, row in zip(starts, logits, strict=True):
        for term in positions[np.argsort(-row, kind="stable")[: np.sum(row > 0)]]:
            grown = space.completed(start | (np.arange(len(start)) == term))
            if grown.sum() <= space.max_size:
                start |= grown
    return starts[np.sort(np.unique(keys(starts), return_index=True)[1])]


@dataclass(frozen=True, eq=False)
class Relaxed(Search):
    """Descend on soft masks from many random starts, round, and polish each by leaps and moves.

    The stepwise solution is always among the candidates, so the result is never worse. With
    more than 160 terms, the descent is over the 160 that do best beside that solution.

    Args:
        key: A JAX random key or an integer seed. The same one gives the same result.
        starts: How many starts.
        steps: How many updates each gets. 0 gives plain random restarts.
        optimizer: Any optax optimiser, for the logits of the mask. By default, Adam.
    """

    name: ClassVar[str] = "relaxed"

    key: Any = 0
    starts: int = 16
    steps: int = 40
    optimizer: Any = None

    def __post_init__(self) -> None:
        if self.starts < 1 or self.steps < 0:
            raise ValueError(
                f"starts must be 1 or more and steps 0 or more, not {self.starts} and {self.steps}."
            )

    def _first_logits(self, terms: int) -> np.ndarray:
        """Starts run from sparse models to nearly full ones, which see suppressor pairs."""
        key = self.key
        if isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
            key = jax.random.key_data(key)
        noise = np.random.default_rng(np.asarray(key).tolist()).normal(size=(self.starts, terms))
        # A soft column counts as in only once its ridge is below its partial variance.
        return 1.5 * noise + np.linspace(3, -2, self.starts)[:, None] + (4 if self.steps else 0)

    def _starts(self, job: Job, working: np.ndarray) -> np.ndarray:
        logits = self._first_logits(int(working.sum()))
        if self.steps:
            problem, layout = _soft_problem(job, working)
            room = float(job.space.max_size - job.space.include.sum())
            shared = job.criterion, problem, layout, room, self.steps
            route, found = job.device, []
            key = self.optimizer and _optimizer_key(self.optimizer, logits[0])
            static = self.optimizer or _default_optimizer(), key, route.single
            with route.shaping():
                length = min(len(logits), for_backend(cpu=4, accelerator=256))
            padded = np.pad(logits, ((0, -len(logits) % length), (0, 0)))
            hands = np.split(padded, len(padded) // length)
            for first in range(0, len(hands), route.executor.size):
                job.report(first / len(hands) / 2)
                if first and job.clock.expired():
                    break
                found += route.run(
                    _descend_softly, static, shared, hands[first : first + route.executor.size]
                )
            logits = np.concatenate(found)[: len(logits)]
        return _rounded(job.space, working, logits)

    def _improve(self, moves: Neighbours, seconds: float = math.inf) -> None:
        """Go on from what the leaderboard holds, for about so much more work."""
        job, space, limit = moves.job, moves.space, moves.seconds + seconds
        if space.candidates == 1 or job.clock.expired():
            return
        best = job.board.masks[0] if len(job.board.masks) else space.include
        working = _working_terms(moves, best)
        moves.space, moves.visited = space._replace(exclude=~(working | space.include)), set()
        starts = self._starts(job, working)
        # Dense and sparse starts alternate, so that a short run has both.
        places = np.arange(len(starts))
        starts = starts[np.argsort(np.minimum(places, places[::-1]), kind="stable")]
        for done, start in enumerate(starts):
            moves.report((1 + done / len(starts)) / 2)
            if moves.seconds > limit or job.clock.expired():
                break
            job.scored += 1
            descend(moves, leap(moves, full_model(job.problem, space._replace(exclude=~start))))
        moves.space, moves.visited = space, None
        if (
            (working != space.free).any()
            and len(job.board.masks)
            and (job.board.masks[0] != best).any()
        ):
            descend(moves, job.board.masks[0])

    def _run(self, job: Job) -> Outcome:
        first_descent(moves := Neighbours(job), grace=STEPWISE_GRACE)
        self._improve(moves)
        return job.outcome(self.name)
