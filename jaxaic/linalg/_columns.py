"""Centring and scaling columns, and tracking how far the data's own rounding may have moved them.

A unit column has length 1. Its tolerance is the length of the error that storing its raw values
may have left in it, so that a residual shorter than that is taken as zero. `xp` is NumPy or
`jax.numpy`.
"""

import functools
import math
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaic._typing import Array, Flag, Float, Scalar
from jaxaic.linalg._tracing import one_by_one, precise

T = TypeVar("T")
LOG_2PI = math.log(2 * math.pi)
Columns: TypeAlias = Float[Array, "rows columns"]
PerColumn: TypeAlias = Float[Array, "columns"]
Elementwise: TypeAlias = Float[Array, "..."] | Scalar


def rounding_of(data: Array) -> float:
    """The relative error to allow in a stored value and in what is computed from it."""
    stored = np.finfo(data.dtype).eps if np.issubdtype(data.dtype, np.floating) else 0.0
    return max(4 * float(stored), 64 * float(np.finfo(float).eps))


@precise
def working_dtype(*arrays: Array) -> np.dtype:
    """The dtype in which traced data are reduced. Half precision cannot hold a factorisation."""
    return jnp.promote_types(jnp.result_type(float, *arrays), jnp.float32)


def centre(
    xp: ModuleType, data: Columns, weights: Float[Array, "rows"]
) -> tuple[PerColumn, Columns]:
    """Subtract the weighted column means by the corrected two-pass method, and give them too."""
    weights = weights / weights.sum()
    mean = weights @ data
    centred = data - mean
    # A second pass removes what rounding left of a mean that is large beside the spread.
    if xp is np and (mean**2 < 64 * weights[:16] @ centred[:16] ** 2).all():
        return mean, centred
    correction = weights @ centred
    centred -= correction
    return mean + correction, centred


def length(xp: ModuleType, squares: Elementwise) -> Array:
    """The square root, with a zero derivative at zero."""
    return xp.where(squares > 0, xp.sqrt(xp.where(squares > 0, squares, 1)), 0)


def positive(xp: ModuleType, scale: Elementwise) -> Array:
    """A scale that is safe to divide by."""
    return xp.where(scale > 0, scale, 1)


class UnitColumns(NamedTuple):
    """Columns of length 1, or 0 where the data are constant."""

    unit: Columns
    scale: PerColumn
    tolerance: PerColumn


def unit_columns(xp: ModuleType, centred: Columns, raw: Columns, rounding: float) -> UnitColumns:
    """Scale `centred`, which came from `raw`, to unit columns."""
    scale, tolerance = spread(xp, _squares(xp, centred), _squares(xp, raw), rounding)
    return UnitColumns(centred * reciprocal(xp, scale), scale, tolerance)


def _squares(xp: ModuleType, columns: Columns) -> PerColumn:
    return xp.einsum("ij,ij->j", columns, columns)


def spread(
    xp: ModuleType, squares: PerColumn, raw_squares: PerColumn, rounding: PerColumn | float
) -> tuple[PerColumn, PerColumn]:
    """The `scale` and `tolerance` of columns, from their centred and raw sums of squares."""
    scale, noise = length(xp, squares), rounding * length(xp, raw_squares)
    varies = scale > noise
    return xp.where(varies, scale, 0), xp.where(varies, noise / positive(xp, scale), rounding)


def reciprocal(xp: ModuleType, scale: PerColumn) -> PerColumn:
    """1 / scale, and 0 for a constant column."""
    return (scale > 0) / positive(xp, scale)


class Centred(NamedTuple):
    """Columns less their weighted means and times the roots of the weights, in a new array."""

    columns: Columns
    mean: PerColumn
    scale: PerColumn
    tolerance: PerColumn
    finite: Flag


def centred_columns(
    xp: ModuleType, data: Columns, weights: Float[Array, "rows"], intercept: bool, rounding: float
) -> Centred:
    """Centre, if there is an intercept, and weight the data, in as few passes as will do."""
    mean, columns = centre(xp, data, weights) if intercept else (xp.zeros_like(data[0]), data + 0)
    if xp is not np or (weights != 1).any():
        columns *= length(xp, weights)[:, None]
    squares = _squares(xp, columns)
    raw_squares = squares + weights.sum() * mean**2
    return Centred(
        columns, mean, *spread(xp, squares, raw_squares, rounding), xp.isfinite(raw_squares).all()
    )


def factorise(xp: ModuleType, function: Callable[..., T], *arrays: Array) -> T:
    """Call `function(xp, *arrays)`, which uses LAPACK, outside differentiation.

    Derivatives never pass through these factors, so repeated eigenvalues do no harm.
    """
    if xp is np:
        return function(np, *arrays)
    return one_by_one(functools.partial(function, xp))(*lax.stop_gradient(arrays))


def regular_inverse(
    xp: ModuleType, triangle: Float[Array, "w w"], tolerance: Float[Array, "w"]
) -> Float[Array, "w w"]:
    """The inverse of the R factor of unit columns, or NaN unless they are clearly independent."""
    least = xp.maximum(xp.finfo(triangle.dtype).eps ** 0.5, 100 * tolerance)
    small = xp.abs(xp.diag(triangle)) <= least
    inverse = xp.linalg.inv(
        xp.where(small.any(), xp.eye(len(small), dtype=triangle.dtype), triangle)
    )
    regular = ~small.any() & xp.all(xp.sum(inverse**2, axis=1) * least**2 < 1)
    return xp.where(regular, inverse, xp.nan)


def frozen(problem: T) -> T:
    """The problem with every leaf a read-only NumPy array. They must be its own."""

    def freeze(leaf: object) -> np.ndarray:
        leaf = np.asarray(leaf, order="C")
        leaf.flags.writeable = False
        return leaf

    return jax.tree.map(freeze, problem)
