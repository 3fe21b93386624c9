"""Scoring inside a user's own JAX program."""

import functools
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from jaxaic._scoring._accurate import accurate_chunk, longest, score_chunk, score_residuals
from jaxaic._scoring._chunks import in_chunks, score_stack
from jaxaic._scoring._formula import Formula
from jaxaic._scoring._quick import Scorer
from jaxaic.linalg import precise, vary_together
from jaxaic.problems import Problem


def on_device(*trees: Any) -> tuple[Any, ...]:
    """A criterion, a problem and more as JAX arrays that loops can carry under `shard_map`."""
    return vary_together(jax.tree.map(jnp.asarray, trees))


def _by_residuals(criterion: Formula, problem: Problem, masks: Array) -> Array:
    chunk = functools.partial(score_chunk, criterion, problem, False, problem.widest)
    return in_chunks(chunk, accurate_chunk(problem, problem.widest), masks)


@precise
@jax.jit
def _plain(criterion: Formula, problem: Problem, masks: Array) -> Array:
    if masks.dtype == bool:
        return score_stack(Scorer.of(criterion, problem), masks)
    return _by_residuals(criterion, problem, masks)


_values = custom_vmap(_plain)


@_values.def_vmap
def _batch(size: int, batched: list[Any], *arguments: Any) -> tuple[Array, bool]:
    criterion, problem, masks = arguments
    if any(jax.tree.leaves(batched[:2])):
        axes = jax.tree.map(lambda flag: 0 if flag else None, tuple(batched))
        return jax.vmap(_plain, axes)(*arguments), True
    # A map over masks alone is just a longer stack, which can be sorted and cut into chunks.
    stack = masks.reshape(size * masks.shape[1], problem.columns)
    return _values(criterion, problem, stack).reshape(size, -1), True


@jax.custom_jvp
def _scores(criterion: Formula, problem: Problem, masks: Array) -> Array:
    return _values(criterion, problem, masks)


@functools.partial(_scores.defjvp, symbolic_zeros=True)
@precise
def _scores_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """Derivatives pass through the residuals, so the quick route is not compiled for them."""
    scores = _by_residuals(*primals)
    valid = jnp.isfinite(scores)
    # Inputs that stand still stay out of it: what candidates share of them is computed once.
    moving = [not isinstance(tangent, SymbolicZero) for tangent in jax.tree.leaves(tangents)]
    leaves, structure = jax.tree.flatten(primals)
    moves = jax.tree.unflatten(structure, moving)

    def function(*moved: Array) -> Array:
        given = iter(moved)
        merged = [next(given) if flag else leaf for flag, leaf in zip(moving, leaves, strict=True)]
        return _valid_only(jax.tree.unflatten(structure, merged), moves, valid)

    point, direction = (list(compress(jax.tree.leaves(t), moving)) for t in (primals, tangents))
    return scores, jax.jvp(function, point, direction)[1]


def _valid_only(inputs: tuple[Any, ...], moving: tuple[Any, ...], valid: Array) -> Array:
    """The valid candidates' scores and 0 for the others, whose NaN derivatives are cut off."""
    criterion, problem, masks = inputs

    def one(mask: Array, valid: Array, steps: Array | None) -> Array:
        def cut(leaf: Array, moves: bool) -> Array:
            return jnp.where(valid, leaf, lax.stop_gradient(leaf)) if moves else leaf

        own_criterion, own_problem, mask = jax.tree.map(cut, (criterion, problem, mask), moving)
        score = score_residuals(own_criterion, own_problem, False, mask, problem.widest, steps)
        return jnp.where(valid, score, 0)

    def chunk(masks: Array, valid: Array) -> Array:
        return jax.vmap(one, (0, 0, None))(masks, valid, longest(masks))

    size = accurate_chunk(problem, problem.widest)
    # Recomputing each chunk on the way back keeps memory bounded.
    return in_chunks(jax.checkpoint(chunk) if len(masks) > size else chunk, size, masks, valid)


@jax.jit
@precise
def score_traced(criterion: Formula, problem: Problem, masks: Array) -> Array:
    """Scores of `masks[N, K]` of any dtype. Entries that a mask cannot hold give `+inf`."""
    if masks.dtype == bool:
        return _scores(*on_device(criterion, problem, problem.spanning(masks)))
    legal = jnp.all((masks >= 0) & (masks <= 1), axis=1)
    dtype = problem.dtype if jnp.issubdtype(masks.dtype, jnp.floating) else bool
    masks = jnp.where(legal[:, None], masks, 0).astype(dtype)
    masks = problem.spanning(masks) if dtype is bool else masks
    return jnp.where(legal, _scores(*on_device(criterion, problem, masks)), jnp.inf)
