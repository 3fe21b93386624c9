"""Checking a stack of masks and sending it down the eager or the traced path."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaic._devices import Executor, default_devices, devices_of, placed, shaped_for
from jaxaic._scoring._chunks import score_stack
from jaxaic._scoring._eager import block_length, score_eagerly
from jaxaic._scoring._formula import Formula
from jaxaic._scoring._gram_route import Scorer
from jaxaic._scoring._reads import unlabelled
from jaxaic._scoring._traced import score_traced
from jaxaic._typing import Bool, Float, Int
from jaxaic.linalg import is_staging, is_traced, padded, precise
from jaxaic.problems import Problem


def checked_masks(masks: Any, columns: int) -> Any:
    """`masks[..., K]` as an array; boolean if it is concrete and holds only zeros and ones."""
    traced = is_traced(masks) or (isinstance(masks, Array) and masks.dtype == bool)
    masks = jnp.asarray(masks) if traced else np.asarray(masks)
    if masks.shape == (0,) and columns:
        masks = masks.reshape(0, columns)
    if masks.ndim == 0 or masks.shape[-1] != columns:
        raise ValueError(
            f"masks must have shape (..., {columns}), one entry for each column and none for the "
            f"intercept, but have shape {masks.shape}. For a list of positions, use "
            f"numpy.isin(numpy.arange({columns}), positions)."
        )
    if masks.dtype.kind not in "biufV":
        raise TypeError(f"masks must hold booleans or numbers, not {masks.dtype}.")
    if traced or masks.dtype == bool:
        return masks
    outside = ~((masks >= 0) & (masks <= 1))
    if outside.any():
        raise ValueError(
            f"masks must hold booleans, 0 and 1, or weights between them, but hold "
            f"{masks[outside][0]}. For a list of positions, use "
            f"numpy.isin(numpy.arange({columns}), positions)."
        )
    return masks.astype(bool) if np.all((masks == 0) | (masks == 1)) else masks


def check_single(problem: Problem) -> None:
    """Raise if `problem` is a stack of problems."""
    if np.ndim(problem.finite):
        raise ValueError(
            f"This is a stack of problems of shape {jnp.shape(problem.finite)}. "
            f"Map over it with jax.vmap."
        )


def score_masks(
    criterion: Formula, problem: Problem, given: object, devices: Sequence[jax.Device] | None
) -> Float[Array, "*batch"]:
    """Scores `[...]` of the `given` masks `[..., K]`."""
    check_single(problem)
    problem = unlabelled(problem)
    masks = checked_masks(given, problem.columns)
    if isinstance(masks, np.ndarray) and isinstance(given, Array) and devices_of(given):
        masks = given.astype(masks.dtype)  # Only checking its values needed the host.
    shape, inputs = masks.shape[:-1], (criterion, problem, masks)
    if any(map(jax.export.is_symbolic_dim, shape)):
        raise ValueError(
            "The number of masks cannot be symbolic, since it sets the layout of the program. "
            "Export a fixed number, and pad shorter stacks with empty masks."
        )
    if not math.prod(shape):
        return jax.device_put(np.zeros(shape, jax.dtypes.canonicalize_dtype(problem.dtype)))
    if is_traced(inputs) or is_staging():
        return score_traced(*inputs, problem.observations)
    held = devices_of(inputs) if devices is None else []
    if masks.dtype != bool or len(held) > 1:
        return score_traced(*placed(inputs))
    if held and held[0].platform != "cpu":
        return _score_where_held(held[0], *inputs)
    criterion, problem, masks = jax.device_get(inputs)
    flat = masks.reshape(math.prod(shape), problem.columns)
    executor = Executor(devices if devices is not None else held or default_devices())
    scores = score_eagerly(criterion, problem, flat, executor, compiled=devices is not None)
    return jax.device_put(scores.reshape(shape), *held)


@jax.jit
@precise
def _block(
    criterion: Formula, problem: Problem, masks: Bool[Array, "B K"], count: Int[Array, ""]
) -> Float[Array, "B"]:
    return score_stack(Scorer.of(criterion, problem, bounded=True), problem.spanning(masks), count)


def _score_where_held(
    device: jax.Device, criterion: Formula, problem: Problem, masks: Bool[Array, "*batch K"]
) -> Float[Array, "*batch"]:
    """Score in blocks of one shape, so that a new length compiles only padding and slices."""
    criterion, problem, masks = jax.device_put((criterion, problem, masks), device)
    shape, count = masks.shape[:-1], math.prod(masks.shape[:-1])
    with shaped_for(device.platform):
        length = block_length(max(1, problem.columns)) // (1 if count > 2**14 else 16)
        flat = padded(masks.reshape(count, problem.columns), count + -count % length)
        blocks = [
            _block(criterion, problem, lax.dynamic_slice_in_dim(flat, at, length), count - at)
            for at in range(0, count, length)
        ]
    return jnp.concatenate(blocks)[:count].reshape(shape)
