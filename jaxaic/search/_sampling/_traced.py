"""The sampler as one program, for a user's own trace."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaic._chains import ROUND, Moves, advance, growth_steps, regrouped
from jaxaic._devices import on_each_platform
from jaxaic._scoring import Scorer, on_device, score_traced
from jaxaic._typing import Array, Bool, Float, UInt
from jaxaic.criteria import Criterion
from jaxaic.linalg import mapped_by_shard, precise
from jaxaic.problems import Problem
from jaxaic.search._core import Space
from jaxaic.search._sampling._draws import pooled


class Sampled(NamedTuple):
    """What `sample` gives as a pure function.

    Attributes:
        mask: bool[K], the best model that a chain met.
        score: Its score, `+inf` if no candidate is valid. It is differentiable at that mask.
        importance: float[K], each column's probability; NaN if no candidate is valid.
        importance_error: float[K], its Monte Carlo standard error.
    """

    mask: jax.Array
    score: jax.Array
    importance: jax.Array
    importance_error: jax.Array


class _Run(NamedTuple):
    terms: Bool[jax.Array, "chains terms"]
    inclusion: Float[jax.Array, "chains terms"]
    waits: Float[jax.Array, " chains"]
    best: UInt[jax.Array, " bytes"]
    score: Float[jax.Array, ""]


def _run(
    shape: tuple[int, int, int],
    problem: Problem,
    criterion: Criterion,
    moves: Moves,
    start: Bool[jax.Array, " terms"],
    key: UInt[jax.Array, " _"],
) -> _Run:
    """Take `rounds` of steps, after half as many to warm up. The kernel is compiled once."""
    (chains, rounds, width), dtype = shape, problem.dtype
    scorer, warm_up = Scorer.of(criterion, problem, relative=True), max(4, rounds // 2)
    growth = growth_steps(chains, problem.sample_size)

    def one_round(index: jax.Array, run: _Run) -> _Run:
        own_key = jax.random.fold_in(jax.random.wrap_key_data(key), index)
        uniforms = jax.random.uniform(own_key, (1, ROUND, chains), dtype)
        stretch = advance(scorer, moves, run.terms, uniforms, growth * (index == 0), width)
        scores, counts = stretch.scores.ravel(), index >= warm_up
        best = stretch.models.reshape(len(scores), -1)[scores.argmin()]
        return _Run(
            jnp.where(index == warm_up // 2, regrouped(stretch), stretch.terms),
            run.inclusion + counts * stretch.inclusion,
            run.waits + counts * stretch.waits.sum(0),
            jnp.where(scores.min() < run.score, best, run.best),
            jnp.minimum(scores.min(), run.score),
        )

    terms = jnp.tile(start, (chains, 1))
    sums = jnp.zeros_like(terms, dtype), jnp.zeros_like(terms[:, 0], dtype)
    first = _Run(terms, *sums, jnp.packbits(start), jnp.full_like(sums[1][0], np.inf))
    return lax.fori_loop(0, warm_up + rounds, one_round, first)


@functools.partial(jax.jit, static_argnums=0)
@precise
def sample_traced(
    shape: tuple[int, int, int],
    problem: Problem,
    criterion: Criterion,
    space: Space,
    moves: Moves,
    key: UInt[jax.Array, " _"],
) -> Sampled:
    """`shape` holds the chains, the rounds, and the most columns for which a model is swept."""
    terms = jnp.asarray(space.include)
    found: tuple[Array, Array] = terms.astype(problem.dtype), jnp.zeros(len(terms), problem.dtype)
    if problem.columns:
        inputs = on_device(*lax.stop_gradient((problem, criterion, moves, terms, key)))
        kernel = functools.partial(on_each_platform, functools.partial(_run, shape))
        run = mapped_by_shard(kernel)(*inputs)
        terms = jnp.unpackbits(run.best, count=len(terms)).astype(bool)
        found = pooled(run.inclusion, run.waits)
    mask = jnp.asarray(space.columns(terms))
    score = jnp.where(space.allows(terms), score_traced(criterion, problem, mask[None])[0], np.inf)
    estimates = (jnp.where(score < np.inf, space.columns(one), np.nan) for one in found)
    return Sampled(mask, score, *estimates)
