"""Checking a stack of masks and sending it down the eager or the traced path."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaic._devices import Team, is_placed
from jaxaic._scoring._eager import score_eagerly
from jaxaic._scoring._formula import Formula
from jaxaic._scoring._reads import unlabelled
from jaxaic._scoring._traced import score_traced
from jaxaic.linalg import is_staging, is_traced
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
    criterion: Formula, problem: Problem, masks: Any, devices: Sequence[Any] | None
) -> Array:
    """Scores `[...]` of `masks[..., K]`."""
    check_single(problem)
    problem = unlabelled(problem)
    given, masks = masks, checked_masks(masks, problem.columns)
    if isinstance(masks, np.ndarray) and isinstance(given, Array) and is_placed(given):
        masks = given.astype(masks.dtype)  # Only checking its values needed the host.
    shape, inputs = masks.shape[:-1], (criterion, problem, masks)
    if not math.prod(shape):
        return jnp.zeros(shape, jax.dtypes.canonicalize_dtype(problem.dtype))
    traced = masks.dtype != bool or is_traced(inputs) or is_staging()
    if traced or (devices is None and is_placed(inputs)):
        return score_traced(*inputs)
    criterion, problem, masks = jax.device_get(inputs)
    team = Team(jax.local_devices() if devices is None else devices)
    scores = score_eagerly(
        criterion, problem, masks.reshape(math.prod(shape), problem.columns), team
    )
    return jax.device_put(scores.reshape(shape))
