"""The reduction of data to a regression problem."""

import copy
import functools
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxaic._devices import gathered
from jaxaic.linalg import (
    centred_columns,
    factorise,
    frozen,
    independent_columns,
    is_traced,
    length,
    positive,
    precise,
    reciprocal,
    regular_inverse,
    rounding_of,
    triangle_of,
    vary_together,
    wide_factor,
    working_dtype,
)
from jaxaic.problems._regression._problem import Observations, Regression, Rows, Spectra


def _fewer_rows(xp: Any, x: Any, y: Any) -> tuple[Any, Any]:
    if len(x) <= x.shape[1] + y.shape[1]:
        return x, y
    triangle = triangle_of(xp.concatenate([x, y], axis=1))
    return triangle[:, : x.shape[1]], triangle[:, x.shape[1] :]


def _fewer_columns(y: Any) -> Any:
    return y if y.shape[1] <= len(y) else triangle_of(y.T).T


def _spectra(
    xp: Any, x: Any, y: Any, core: Any, units: Any, independent: Any, tolerance: Any
) -> Spectra:
    if xp is not np:  # concrete data come already rotated
        x, y = _fewer_rows(xp, x, y)
        core = _fewer_columns(y * units)
    rows, p = y.shape
    first = xp.argsort(~independent, stable=True)[:rows]
    span = xp.linalg.qr(x[:, first])[0] * independent[first] if len(first) else x

    def residual(y: Any) -> Any:
        return y - span @ (span.T @ y)

    _, root_w, z = xp.linalg.svd(residual(core), full_matrices=False)
    rotated = core @ z.T
    if p < rows:
        # QR is blind to the responses' units, which an SVD is not.
        q, triangle = xp.linalg.qr(y)
        u, root_e, _ = xp.linalg.svd(triangle * units)
        u, across = q @ u, (x - q @ (q.T @ x)).T
        log_det = -2 * xp.log(xp.abs(xp.diag(regular_inverse(xp, triangle, tolerance)))).sum()
        whitened = y @ regular_inverse(xp, xp.linalg.qr(residual(y), mode="r"), tolerance)
    else:
        u, root_e, _ = xp.linalg.svd(core)
        across, log_det, whitened = None, xp.nan * root_e[0], xp.nan * y[:, :1]
    # A total of +inf fails the error test as NaN does, and `jax.debug_nans` takes it for no fault.
    log_det, whitened_total = (
        xp.where(xp.isnan(total), xp.inf, total) for total in (log_det, xp.sum(whitened**2))
    )
    return Spectra(
        x=x.T,
        e=root_e**2,
        along=x.T @ u,
        across=across,
        w=root_w**2,
        cross=x.T @ rotated,
        cross_total=xp.sum(rotated**2, axis=0),
        log_det=log_det,
        whitened_cross=x.T @ xp.where(whitened_total < xp.inf, whitened, 0),
        whitened_total=whitened_total,
    )


def normalised_weights(xp: Any, weights: Any, future: Any) -> tuple[Any, Any, Any, Any]:
    """n, the weights' geometric mean, the weights over it, and whether they and `future` are sound.

    With geometric mean 1, the likelihood's Σ log w term is already inside log|V|.
    """
    finite = xp.all(weights >= 0) & xp.any(weights > 0)
    for array in (weights, future):
        if array is not None:
            finite = finite & xp.isfinite(array).all()
    n = xp.sum(weights > 0).astype(weights.dtype)
    unit = xp.exp(xp.log(positive(xp, weights)).sum() / n)
    return n, unit, weights / unit, finite


def _reduce(xp: Any, data: Observations, spectra: bool = True) -> Regression:
    x, y, future, intercept, rounding = data.x, data.y, data.future, data.intercept, data.rounding
    n, weight_unit, weights, finite = normalised_weights(xp, data.row_weights, future)
    x, x_mean, x_scale, x_tolerance, x_finite = centred_columns(
        xp, x, weights, intercept, rounding[0]
    )
    y, y_mean, y_scale, y_tolerance, y_finite = centred_columns(
        xp, y, weights, intercept, rounding[1]
    )
    finite, total = finite & x_finite & y_finite, positive(xp, length(xp, xp.sum(y_scale**2)))
    units, y_core = y_scale / total, None
    if xp is np and y.shape[1] > len(y) and finite:
        y_core = wide_factor(y if y_scale.all() else y * (y_scale > 0), int(n) - intercept) / total
    x *= reciprocal(xp, x_scale)
    y *= reciprocal(xp, y_scale)
    # Rotations are kept out of traced data, whose derivatives must pass through x and y.
    rows = None
    if xp is np:
        counted = slice(None) if weights.all() else weights > 0
        rows = Rows(np.asarray(x[counted]), np.asarray(y[counted]), np.sqrt(weights[counted]))
        x, y = _fewer_rows(np, x, y)
    y_core = y * units if y_core is None else y_core
    independent = independent_columns(x, x_tolerance)
    y_independent = y.shape[1] <= len(y) and independent_columns(y, y_tolerance).all()
    if future is not None:
        future = (future - x_mean) / positive(xp, x_scale)
        if intercept:
            ones = xp.ones_like(future, shape=(len(future), 1)) / xp.sqrt(weights.sum())
        else:
            ones = xp.zeros_like(future, shape=(len(future), 1))
        future = xp.concatenate([future, ones], axis=1)
    factors = x, y, y_core, units, independent, y_tolerance
    return Regression(
        n=n,
        total_weight=weights.sum(),
        x=x,
        y=y,
        y_core=y_core,
        x_mean=x_mean,
        y_mean=y_mean,
        x_scale=x_scale,
        y_scale=y_scale,
        x_tolerance=x_tolerance,
        y_tolerance=y_tolerance,
        independent=independent,
        y_independent=xp.asarray(y_independent),
        finite=finite,
        future=future,
        random=data.random,
        spectra=factorise(xp, _spectra, *factors) if spectra else None,  # type: ignore[arg-type]
        intercept=intercept,
        weight_unit=weight_unit,
        rows=rows,
    )


@functools.partial(jax.jit, static_argnames="spectra")
@precise
def reduce_observations(data: Observations, spectra: bool = True) -> Regression:
    """The problem of traced data. Without `spectra`, only the QR route can score it."""
    return _reduce(jnp, vary_together(data), spectra)


def reduce_regression(
    x: Any,
    y: Any,
    intercept: bool = True,
    weights: Any = None,
    future: Any = None,
    random: Any = None,
) -> Regression:
    """Reduce two-dimensional arrays of matching shapes; in float64 on the host if concrete."""
    rounding = rounding_of(x), rounding_of(y)
    arrays: tuple[Any, ...] = x, y, weights, future, random
    if is_traced(arrays):
        dtype = working_dtype(x, y)
        arrays = jax.tree.map(lambda array: jnp.asarray(array).astype(dtype), gathered(arrays))
        computed = rounding_of(arrays[0])
        rounding = max(rounding[0], computed), max(rounding[1], computed)
        data = Observations(*arrays, intercept=intercept, rounding=rounding)  # type: ignore[misc]
        return replace(reduce_observations(data), observations=data)
    # The problem keeps `random` as it is, so that one is copied.
    arrays = jax.tree.map(lambda array: np.asarray(array, float), (*arrays[:4], copy.copy(random)))
    problem = _reduce(np, Observations(*arrays, intercept=intercept, rounding=rounding))  # type: ignore[misc]
    return replace(frozen(problem), rows=problem.rows)


def refactored_regression(problem: Regression) -> Regression:
    """For float64 leaves on the host that came from fewer digits: factors that agree with them."""
    x, y = _fewer_rows(np, problem.x, problem.y)
    units = problem.y_scale / positive(np, np.linalg.norm(problem.y_scale))
    core = _fewer_columns(y * units)
    spectra = _spectra(np, x, y, core, units, problem.independent, problem.y_tolerance)
    return replace(problem, x=x, y=y, y_core=core, spectra=spectra)
