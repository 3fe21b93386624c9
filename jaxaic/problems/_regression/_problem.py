"""The regression problem, and the reduction of data to it."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxaic.linalg import (
    centre,
    factorise,
    frozen,
    independent_columns,
    is_traced,
    length,
    namespace,
    padded,
    padded_count,
    positive,
    precise,
    regular_inverse,
    rounding_of,
    triangle_of,
    unit_columns,
    vary_together,
    working_dtype,
)


class Spectra(NamedTuple):
    """Factors from which Gram matrices are built. Those with K rows have one for each predictor.

    With YY' = U diag(e) U' and the full model's scatter W = Z diag(w) Z':
    """

    x: Any  # X' in as few coordinates as hold it
    e: Any
    along: Any  # X'U
    across: Any  # X'(I - UU'); None when U is square
    w: Any
    cross: Any  # X'YZ
    cross_total: Any  # the diagonal of Z'Y'YZ
    log_det: Any  # log|Y'Y| for unit responses; this and the rest are NaN when in doubt
    whitened_cross: Any  # X'Y W^(-1/2)
    whitened_total: Any  # tr(W⁻¹Y'Y)


class Rows(NamedTuple):
    """The rows of positive weight in their own order, as `Regression.x` and `y` before rotation."""

    x: np.ndarray
    y: np.ndarray
    root_weights: np.ndarray  # each row has been multiplied by its own


class Aliases(NamedTuple):
    """Terms of several columns that overlap. A rule holds for a mask that has all its `pattern`."""

    patterns: Any  # bool[R, K]
    repeats: Any  # bool[R, K], columns that then add nothing to those before them
    idle: Any  # bool[R], whether a whole term then adds nothing to the others


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """A reduced regression: an immutable pytree, made by `jaxaic.regression`.

    `n`, `p`, `columns`, `rank` and `intercept` are public. The other fields may change.
    """

    kind: ClassVar[str] = "regression"

    n: Any  # rows of positive weight
    total_weight: Any
    x: Any  # centred, weighted unit columns, rotated into fewer rows where that is possible
    y: Any
    y_core: Any  # in its own units, with tr Y'Y = 1; rotated into fewer columns where possible
    x_mean: Any
    y_mean: Any
    x_scale: Any
    y_scale: Any
    x_tolerance: Any
    y_tolerance: Any
    independent: Any  # a mask of predictors that span the full model
    y_independent: Any
    finite: Any
    future: Any
    random: Any
    spectra: Spectra
    intercept: bool
    labels: Hashable = None
    aliases: Aliases | None = None
    # No part of the pytree, so that compiled code and stacks of problems stay free of n.
    rows: Rows | None = None

    @property
    def p(self) -> int:
        """The number of responses."""
        return self.y.shape[-1]

    @property
    def columns(self) -> int:
        """The number of predictors, which is the length of a mask."""
        return self.x.shape[-1]

    @property
    def rank(self) -> Any:
        """The rank of the full model, counting the intercept."""
        return self.independent.sum(-1).astype(self.x.dtype) + self.intercept

    @property
    def widest(self) -> int:
        """No mask with more columns than this can be valid."""
        return min(self.x.shape[-2:])

    @property
    def dtype(self) -> Any:
        return self.x.dtype

    @property
    def entries(self) -> Any:
        """How many values the responses have."""
        return self.n * self.p

    @property
    def rounding(self) -> Any:
        """The furthest that the rounding of the data may have moved a unit column."""
        return namespace(self.x).append(self.x_tolerance, self.y_tolerance).max()

    def outline(self) -> "Regression":
        """What a formula reads beside the minors, in shapes that are free of n and nearly of K."""
        kept = {
            name: getattr(self, name)
            for name in ("n", "y_scale", "y_independent", "finite", "intercept", "aliases")
        }
        emptied = {
            "x": self.x[:0, :0],
            "y": self.y[:0],
            "independent": padded(self.independent, padded_count(self.columns)),
        }
        emptied["future"] = None if self.future is None else self.future[:, :0]
        emptied["random"] = None if self.random is None else self.random[:0]
        nothing: dict[str, Any] = dict.fromkeys(f.name for f in fields(self))
        return Regression(**nothing | kept | emptied)

    def spanning(self, masks: Any) -> Any:
        """Boolean `masks[..., K]` less the columns that overlapping terms repeat.

        A mask in which a whole term adds no rank stays as it is, and so is found dependent.
        """
        if self.aliases is None:
            return masks
        patterns, repeats, idle = self.aliases
        holds = (~masks).astype(np.float32) @ patterns.T.astype(np.float32) == 0
        repeated = holds.astype(np.float32) @ repeats.astype(np.float32) > 0
        return masks & ~(repeated & ~(holds & idle).any(-1, keepdims=True))

    def __repr__(self) -> str:
        concrete = isinstance(self.n, np.ndarray) and self.n.ndim == 0
        rows = f"n={self.n:.0f}, " if concrete else ""
        return f"Regression({rows}columns={self.columns}, p={self.p})"


_STATIC = ["intercept", "labels"]
jax.tree_util.register_dataclass(
    Regression,
    data_fields=[f.name for f in fields(Regression) if f.name not in (*_STATIC, "rows")],
    meta_fields=_STATIC,
    drop_fields=["rows"],
)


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
    return Spectra(
        x=x.T,
        e=root_e**2,
        along=x.T @ u,
        across=across,
        w=root_w**2,
        cross=x.T @ rotated,
        cross_total=xp.sum(rotated**2, axis=0),
        log_det=log_det,
        whitened_cross=x.T @ whitened,
        whitened_total=xp.sum(whitened**2),
    )


def _reduce(
    xp: Any, arrays: tuple[Any, ...], intercept: bool, rounding: tuple[float, float]
) -> Regression:
    x, y, weights, future, random = arrays
    finite = xp.all(weights >= 0) & xp.any(weights > 0)
    for array in (x, y, weights, future):
        if array is not None:
            finite = finite & xp.isfinite(array).all()
    n = xp.sum(weights > 0).astype(x.dtype)
    # With geometric mean 1, the likelihood's Σ log w term is already inside log|V|.
    weights = weights / xp.exp(xp.log(positive(xp, weights)).sum() / n)
    root = length(xp, weights)[:, None]

    def standardise(data: Any, rounding: float) -> tuple[Any, ...]:
        mean, centred = centre(xp, data, weights) if intercept else (xp.zeros_like(data[0]), data)
        return mean, *unit_columns(xp, centred * root, data * root, rounding)

    x_mean, x, x_scale, x_tolerance = standardise(x, rounding[0])
    y_mean, y, y_scale, y_tolerance = standardise(y, rounding[1])
    units = y_scale / positive(xp, length(xp, xp.sum(y_scale**2)))
    # Rotations are kept out of traced data, whose derivatives must pass through x and y.
    rows = None
    if xp is np:
        counted = slice(None) if weights.all() else weights > 0
        rows = Rows(x[counted], y[counted], root[counted, 0])
        x, y = _fewer_rows(np, x, y)
    y_core = _fewer_columns(y * units) if xp is np else y * units
    independent = independent_columns(x, x_tolerance)
    y_independent = y.shape[1] <= len(y) and independent_columns(y, y_tolerance).all()
    if future is not None:
        future = (future - x_mean) / positive(xp, x_scale)
        if intercept:
            ones = xp.ones_like(future, shape=(len(future), 1)) / xp.sqrt(weights.sum())
        else:
            ones = xp.zeros_like(future, shape=(len(future), 1))
        future = xp.concatenate([future, ones], axis=1)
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
        random=random,
        spectra=factorise(xp, _spectra, x, y, y_core, units, independent, y_tolerance),
        intercept=intercept,
        rows=rows,
    )


@functools.partial(jax.jit, static_argnums=(1, 2))
@precise
def _reduce_traced(
    arrays: tuple[Any, ...], intercept: bool, rounding: tuple[float, float]
) -> Regression:
    dtype = working_dtype(arrays[0], arrays[1])
    arrays = vary_together(jax.tree.map(lambda array: array.astype(dtype), arrays))
    computed = rounding_of(arrays[0])
    return _reduce(jnp, arrays, intercept, (max(rounding[0], computed), max(rounding[1], computed)))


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
    arrays = x, y, np.ones(len(x)) if weights is None else weights, future, random
    if is_traced(arrays):
        return _reduce_traced(arrays, intercept, rounding)
    arrays = jax.tree.map(lambda array: np.asarray(array, float), arrays)
    problem = _reduce(np, arrays, intercept, rounding)
    return replace(frozen(problem), rows=problem.rows)
