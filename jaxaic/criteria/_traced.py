"""Scoring inside a user's own JAX program."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxaic.criteria._scorer import Scorer, accurate_chunk, in_chunks, on_device, score_residuals
from jaxaic.linalg._tracing import precise
from jaxaic.problems import Problem

if TYPE_CHECKING:
    from jaxaic.criteria._criterion import Criterion


@precise
def _plain(criterion: "Criterion", problem: Problem, masks: Array) -> Array:
    scorer = Scorer(criterion, problem)
    if masks.dtype == bool:
        return scorer.stack(masks)
    chunk = accurate_chunk(problem, problem.widest)
    return in_chunks(lambda some: scorer.accurate(some, problem.widest), chunk, masks)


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


def _differentiable(criterion: "Criterion", problem: Problem, masks: Array, valid: Array) -> Array:
    @jax.checkpoint
    def chunk(masks: Array, valid: Array) -> Array:
        steps = masks.sum(1).max() if masks.dtype == bool else None

        def one(mask: Array, valid: Array) -> Array:
            # An invalid candidate's derivatives are NaN. Cut them off before they are summed.
            own_criterion, own_problem, mask = jax.tree.map(
                lambda leaf: jnp.where(valid, leaf, lax.stop_gradient(leaf)),
                (criterion, problem, mask),
            )
            score = score_residuals(own_criterion, own_problem, False, mask, problem.widest, steps)
            return jnp.where(valid, score, 0)

        return jax.vmap(one)(masks, valid)

    return in_chunks(chunk, accurate_chunk(problem, problem.widest), masks, valid)


@jax.custom_jvp
def _scores(criterion: "Criterion", problem: Problem, masks: Array) -> Array:
    return _values(criterion, problem, masks)


@_scores.defjvp
@precise
def _scores_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """Values come from the quick route, and derivatives from the residuals."""
    scores = _scores(*primals)
    valid = jnp.isfinite(scores)
    return scores, jax.jvp(lambda *inputs: _differentiable(*inputs, valid), primals, tangents)[1]


@jax.jit
@precise
def score_traced(criterion: "Criterion", problem: Problem, masks: Array) -> Array:
    """Scores of `masks[N, K]` of any dtype. Entries that a mask cannot hold give `+inf`."""
    if masks.dtype == bool:
        return _scores(*on_device(criterion, problem, masks))
    legal = jnp.all((masks >= 0) & (masks <= 1), axis=1)
    dtype = problem.dtype if jnp.issubdtype(masks.dtype, jnp.floating) else bool
    masks = jnp.where(legal[:, None], masks, 0).astype(dtype)
    return jnp.where(legal, _scores(*on_device(criterion, problem, masks)), jnp.inf)
