"""Centring and scaling, shared by all problems. `xp` is NumPy or `jax.numpy`."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaic.linalg._tracing import one_by_one

T = TypeVar("T")
_BLOCK_ENTRIES = 2**16
LOG_2PI = math.log(2 * math.pi)


def rounding_of(data: Any) -> float:
    """The relative error to allow in a stored value and in what is computed from it."""
    stored = np.finfo(data.dtype).eps if np.issubdtype(data.dtype, np.floating) else 0.0
    return max(4 * float(stored), 64 * float(np.finfo(float).eps))


def working_dtype(*arrays: Any) -> Any:
    """The dtype in which traced data are reduced. Half precision cannot hold a factorisation."""
    return jnp.promote_types(jnp.result_type(float, *arrays), jnp.float32)


def centre(xp: Any, data: Any, weights: Any) -> tuple[Any, Any]:
    """The weighted column means, and the data less them."""
    share = weights / weights.sum()
    mean = share @ data
    centred = data - mean
    # A second pass removes what rounding left of a large mean.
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
    return _scaled(xp, centred, _squares(xp, centred), _squares(xp, raw), rounding)


def _squares(xp: Any, columns: Any) -> Any:
    return xp.einsum("ij,ij->j", columns, columns)


def _scaled(xp: Any, centred: Any, squares: Any, raw_squares: Any, rounding: float) -> UnitColumns:
    scale, noise = length(xp, squares), rounding * length(xp, raw_squares)
    varies = scale > noise
    scale = xp.where(varies, scale, 0)
    tolerance = xp.where(varies, noise / positive(xp, scale), rounding)
    return UnitColumns(centred * (varies / positive(xp, scale)), scale, tolerance)


def standardised(
    xp: Any, data: Any, weights: Any, intercept: bool, rounding: float
) -> tuple[Any, Any, Any, Any, Any]:
    """The fields of `UnitColumns` for weighted data, the means taken out, and which are finite."""
    root = None if xp is np and (weights == 1).all() else length(xp, weights)[:, None]

    def of(data: Any) -> tuple[Any, Any, Any, Any, Any]:
        mean, centred = centre(xp, data, weights) if intercept else (xp.zeros_like(data[0]), data)
        centred = centred if root is None else centred * root
        squares = _squares(xp, centred)
        raw_squares = squares + weights.sum() * mean**2
        return *_scaled(xp, centred, squares, raw_squares, rounding), mean, xp.isfinite(raw_squares)

    if xp is not np or len(blocks := column_blocks(data)) < 2:
        return of(data)
    # Each block goes through every step while it is in cache.
    unit, vectors = np.empty(data.shape), []
    for block in blocks:
        unit[:, block], *others = of(data[:, block])
        vectors.append(others)
    scale, tolerance, mean, finite = map(np.concatenate, zip(*vectors, strict=True))
    return unit, scale, tolerance, mean, finite


def column_blocks(wide: np.ndarray) -> list[slice]:
    """Runs of columns that fit in cache, but are long enough for fast loops."""
    width = max(256, _BLOCK_ENTRIES // max(1, len(wide)))
    return [slice(start, start + width) for start in range(0, wide.shape[1], width)]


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
