"""What a criterion's declared bound tells a search. docs/proofs.md gives the argument.

Each bound names a loss: the determinant or the trace of a least-squares residual scatter. Its
logarithm is called the level. The criterion's own formula turns a size and a level into the least
score possible, and bisection turns a score to beat into the highest level for each size.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaic._devices import lightly_optimised
from jaxaic._scoring import score_source
from jaxaic.criteria import Criterion
from jaxaic.linalg import precise
from jaxaic.problems import (
    FAMILIES,
    Means,
    Problem,
    Regression,
    candidate_ridge,
    full_ridge,
    whitened,
)
from jaxaic.search._core import Job

# The statistics of a candidate that each bound covers.
_COVERED = {
    "regression": {
        "log_det": {"log_det"},
        "scaled_log_det": {"scaled_log_det"},
        "trace": {"trace"},
        "whitened_trace": {"whitened_trace"},
        "ridge_whitened_trace": {"ridge_whitened_trace"},
        "ridge_log_det": {"ridge_log_det", "trace"},
    },
    "means": {"distance": {"distance"}},
}
# A limit that only an exact fit meets.
EXACT = -1e30
_BISECTIONS = 56


class LeastSquares(NamedTuple):
    """The loss of a subset is the trace or determinant of y's scatter about those columns of x."""

    x: np.ndarray
    y: np.ndarray
    x_tolerance: np.ndarray
    y_tolerance: np.ndarray
    determinant: bool


def declared_bound(job: Job) -> str | None:
    """The bound that the criterion declares for this problem, if it covers the whole formula."""
    if job.needs is None:
        return None
    varying = job.needs - FAMILIES[job.problem.kind].minors.shared_names
    covered = _COVERED[job.problem.kind]
    return next((b for b in job.criterion.bound if b in covered and varying <= covered[b]), None)


def _residuals(problem: Regression, y: np.ndarray) -> np.ndarray:
    span = np.linalg.qr(problem.x[:, problem.independent])[0]
    return y - span @ (span.T @ y)


def _regression_form(problem: Regression, name: str, ridge: Any) -> LeastSquares:
    y = problem.y_core
    if name == "log_det":
        return LeastSquares(problem.x, problem.y, problem.x_tolerance, problem.y_tolerance, True)
    if name == "scaled_log_det":
        root = np.sqrt(problem.p / (problem.n - 1))
        y = np.vstack([problem.y, root * np.eye(problem.p)])
        x = np.pad(problem.x, ((0, problem.p), (0, 0)))
        return LeastSquares(x, y, problem.x_tolerance, problem.y_tolerance, True)
    if name == "whitened_trace":
        y = problem.y @ np.linalg.inv(np.linalg.qr(_residuals(problem, problem.y), mode="r"))
    elif name == "ridge_whitened_trace":
        _, roots, axes = np.linalg.svd(_residuals(problem, y))
        w = np.pad(roots**2, (0, len(axes) - len(roots)))
        y = y @ axes.T / np.sqrt(w + float(full_ridge(problem, w.sum(), ridge)))
    tolerance = problem.y_tolerance.max() * np.linalg.norm(y, axis=0)
    return LeastSquares(problem.x, y, problem.x_tolerance, tolerance, False)


def _means_form(problem: Means, ridge: Any, columns: np.ndarray) -> LeastSquares:
    """The loss is 1/w + e'Pe, so a last row that no column can explain holds 1/√w."""
    basis = (
        np.arange(problem.p)[:, None] == columns
        if problem.basis is None
        else problem.basis[:, columns]
    )
    both = np.column_stack([basis, problem.d])
    if ridge is None:
        both = np.linalg.solve(np.linalg.qr(problem.root, mode="r").T, both)
    else:
        both = whitened(np, problem, float(ridge) / problem.scale**2, both)
    both = np.vstack([both, np.eye(1, both.shape[1], len(columns)) / np.sqrt(problem.w)])
    both = np.linalg.qr(both, mode="r")
    x, y = both[:, :-1] / np.linalg.norm(both[:, :-1], axis=0), both[:, -1:]
    least = 64 * np.finfo(float).eps
    tolerance = (
        np.full(len(columns), least) if problem.basis is None else problem.basis_tolerance[columns]
    )
    return LeastSquares(x, y, tolerance, least * np.linalg.norm(y, axis=0), False)


def _least_ridge_log_det(problem: Regression, ridge: Any, trace: Array, size: Array) -> Array:
    """The least log|I + V/λ| of any candidate with this size and trace.

    V is Y'Y less a positive matrix of rank `size`, and is at least W, which confines each of its
    eigenvalues. The sum of logarithms is least when the largest take all the trace they can.
    """
    e, w = problem.spectra.e, problem.spectra.w
    rounding = 64 * jnp.finfo(e.dtype).eps * len(e) ** 0.5
    interlaced = e.at[jnp.arange(len(e)) + size.astype(int)].get(mode="fill", fill_value=0)
    lowest = jnp.maximum(jnp.sqrt(jnp.maximum(interlaced, w)) - rounding, 0) ** 2
    room = (jnp.sqrt(e) + rounding) ** 2 - lowest
    eigenvalues = lowest + jnp.clip(trace - lowest.sum() - (room.cumsum() - room), 0, room)
    return jnp.log1p(eigenvalues / candidate_ridge(problem, trace, size, ridge)).sum()


def _least_score(name: str, shared: Any, size: Array, level: Array) -> Array:
    criterion, problem, constants = shared
    values = {
        name: level if name.endswith("log_det") and name != "ridge_log_det" else jnp.exp(level)
    }
    if name == "distance":
        values[name] = jnp.maximum(values[name] - 1 / problem.w, 0)
    elif name == "ridge_log_det":
        ridge, values["trace"] = criterion._ridge_for(problem), values[name]
        values[name] = _least_ridge_log_det(problem, ridge, values["trace"], size)
    source = SimpleNamespace(**constants, **values, size=size, dependent=False)
    return score_source(criterion, problem, source, False)


@lightly_optimised
@precise
def _constants(names: tuple[str, ...], shared: tuple[Criterion, Problem], mask: Array) -> dict:
    criterion, problem = shared
    source = FAMILIES[problem.kind].residuals(problem, criterion._ridge_for(problem), mask, 1)
    return {name: getattr(source, name) for name in names}


@lightly_optimised
@precise
def _bisect(name: str, shared: Any, share: tuple[Array, ...]) -> tuple[Array, Array]:
    """For each size, the level at which the score passes `threshold`, and the score at `low`."""
    sizes, low, high, threshold = share
    scores = jax.vmap(lambda size, level: _least_score(name, shared, size, level))

    def halve(ends: tuple[Array, Array], first: Array) -> tuple[tuple[Array, Array], Array]:
        low, high = ends
        middle = jnp.where(first, low, (low + high) / 2)
        found = scores(sizes, middle)
        within = found <= threshold
        return (jnp.where(within, middle, low), jnp.where(within, high, middle)), found

    (_, limits), found = lax.scan(halve, (low, high), jnp.arange(_BISECTIONS) == 0)
    return limits, found[0]


class Bound:
    """A criterion's bound on the columns of a job that are not excluded, in float64 on the host."""

    def __init__(self, job: Job, name: str, columns: np.ndarray) -> None:
        problem, criterion = job.problem, job.criterion
        self.job, self.name, ridge = job, name, criterion._ridge_for(problem)
        if isinstance(problem, Regression):
            form = _regression_form(problem, name, ridge)
            self.form = form._replace(x=form.x[:, columns], x_tolerance=form.x_tolerance[columns])
        else:
            self.form = _means_form(problem, ridge, columns)
        names = tuple(sorted(FAMILIES[problem.kind].minors.shared_names & (job.needs or set())))
        constants = {}
        if names:
            empty = np.zeros(problem.columns, bool)
            (constants,) = job.host.run(_constants, (names,), (criterion, problem), [empty])
        self._shared = job.host.place((criterion, problem, constants))
        self.sizes = np.arange(len(columns) + 1.0)
        # No level is above the null model's, and none that is not an exact fit is far below it.
        self._highest = (
            1 + np.log(np.sum(self.form.y**2, axis=0 if self.form.determinant else None)).sum()
        )
        self._lowest = self._highest - 160 * (problem.p if self.form.determinant else 1)

    def _run(self, low: Any, threshold: float) -> tuple[np.ndarray, np.ndarray]:
        ends = (np.full(len(self.sizes), end, float) for end in (low, self._highest))
        share = self.sizes, *ends, np.float64(threshold)
        return self.job.host.run(_bisect, (self.name,), self._shared, [share])[0]

    def least_scores(self, levels: np.ndarray) -> np.ndarray:
        """The least score of a candidate of each size whose level is at least that given."""
        scores = self._run(np.clip(levels, self._lowest, self._highest), 0.0)[1]
        scores = np.where((levels <= self._lowest) & (scores < np.inf), -np.inf, scores)
        return np.where(levels < np.inf, scores, np.inf)

    def limits(self, threshold: float) -> np.ndarray:
        """For each size, the highest level that can score `threshold`; `-inf` if none is valid."""
        limits, least = self._run(self._lowest, threshold)
        return np.where(least == np.inf, -np.inf, np.where(least > threshold, EXACT, limits))
