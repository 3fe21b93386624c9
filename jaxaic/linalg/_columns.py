"""Centring and scaling, shared by all problems. `xp` is NumPy or `jax.numpy`."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaic.linalg._tracing import one_by_one, precise

T = TypeVar("T")
LOG_2PI = math.log(2 * math.pi)


def rounding_of(data: Any) -> float:
    """The relative error to allow in a stored value and in what is computed from it."""
    stored = np.finfo(data.dtype).eps if np.issubdtype(data.dtype, np.floating) else 0.0
    return max(4 * float(stored), 64 * float(np.finfo(float).eps))


@precise
def working_dtype(*arrays: Any) -> Any:
    """The dtype in which traced data are reduced. Half precision cannot hold a factorisation."""
    return jnp.promote_types(jnp.result_type(float, *arrays), jnp.float32)


def centre(xp: Any, data: Any, weights: Any) -> tuple[Any, Any]:
    """The weighted column means, and the data less them."""
    share = weights / weights.sum()
    mean = share @ data
    centred = data - mean
    # A second pass removes what rounding left of a mean that is large beside the spread.
    if xp is np and (mean**2 < 64 * share[:16] @ centred[:16] ** 2).all():
        return mean, centred
    rest = share @ centred
    centred -= rest
    return mean + rest, centred


def length(xp: Any, squares: Any) -> Any:
    """The square root, with a zero derivative at zero."""
    return xp.where(squares > 0, xp.sqrt(xp.where(squares > 0, squares, 1)), 0)


def positive(xp: Any, scale: Any) -> Any:
    """A scale that is safe to divide by."""
    return xp.where(scale > 0, scale, 1)


class UnitColumns(NamedTuple):
    """Columns of length 1, or 0 where the data are constant."""

    unit: Any
    scale: Any
    tolerance: Any  # how far rounding of the raw values may have moved each unit column


def unit_columns(xp: Any, centred: Any, raw: Any, rounding: float) -> UnitColumns:
    """Scale `centred`, which came from `raw`, to unit columns."""
    scale, tolerance = spread(xp, _squares(xp, centred), _squares(xp, raw), rounding)
    return UnitColumns(centred * reciprocal(xp, scale), scale, tolerance)


def _squares(xp: Any, columns: Any) -> Any:
    return xp.einsum("ij,ij->j", columns, columns)


def spread(xp: Any, squares: Any, raw_squares: Any, rounding: Any) -> tuple[Any, Any]:
    """The `scale` and `tolerance` of columns, from their centred and raw sums of squares."""
    scale, noise = length(xp, squares), rounding * length(xp, raw_squares)
    varies = scale > noise
    return xp.where(varies, scale, 0), xp.where(varies, noise / positive(xp, scale), rounding)


def reciprocal(xp: Any, scale: Any) -> Any:
    """What makes unit columns, and zeros of the constant ones."""
    return (scale > 0) / positive(xp, scale)


class Centred(NamedTuple):
    """Weighted columns less their means, in an array of their own; and as for `UnitColumns`."""

    columns: Any
    mean: Any
    scale: Any
    tolerance: Any
    finite: Any


def centred_columns(xp: Any, data: Any, weights: Any, intercept: bool, rounding: float) -> Centred:
    """It reads the data as few times as it can, and without an intercept takes no mean out."""
    mean, columns = centre(xp, data, weights) if intercept else (xp.zeros_like(data[0]), data + 0)
    if xp is not np or (weights != 1).any():
        columns *= length(xp, weights)[:, None]
    squares = _squares(xp, columns)
    raw_squares = squares + weights.sum() * mean**2
    return Centred(
        columns, mean, *spread(xp, squares, raw_squares, rounding), xp.isfinite(raw_squares).all()
    )


def factorise(xp: Any, function: Callable[..., T], *arrays: Any) -> T:
    """Call `function(xp, *arrays)`, which uses LAPACK, outside differentiation.

    Derivatives never pass through these factors, so repeated eigenvalues do no harm.
    """
    if xp is np:
        return function(np, *arrays)
    return one_by_one(functools.partial(function, xp))(*lax.stop_gradient(arrays))


def regular_inverse(xp: Any, triangle: Any, tolerance: Any) -> Any:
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

    def freeze(leaf: Any) -> np.ndarray:
        leaf = np.asarray(leaf, order="C")
        leaf.flags.writeable = False
        return leaf

    return jax.tree.map(freeze, problem)
