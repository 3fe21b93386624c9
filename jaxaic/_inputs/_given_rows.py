"""The rows as the user gave them, for results that have a row for each observation."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from jaxtyping import Bool, Float

from jaxaic._inputs._labels import labels_of
from jaxaic.problems import Regression


class AnnotatedRows(NamedTuple):
    """A problem's `rows`, followed by what the reduction does not see or does not keep."""

    x: Float[np.ndarray, "n K"]
    y: Float[np.ndarray, "n p"]
    root_weights: Float[np.ndarray, " n"]
    labels: np.ndarray | None  # a pandas index, as an array
    offset: Float[np.ndarray, "given #p"] | None
    counted: Bool[np.ndarray, " given"]  # the rows of positive weight
    weightless_x: Float[np.ndarray, "given-n K"]
    weightless_y: Float[np.ndarray, "given-n p"]


class GivenRows(NamedTuple):
    """Every complete row, unweighted and in the data's units, less the problem's means."""

    x: Float[np.ndarray, "given columns"]
    y: Float[np.ndarray, "given p"]  # less any offset too
    offset: Float[np.ndarray, "given #p"] | float
    root_weights: Float[np.ndarray, " given"]
    labels: np.ndarray | None


def annotated(
    problem: Regression, x: Any, y: Any, weights: Any, offset: Any, index: Any
) -> Regression:
    """The problem, with its rows annotated if they have labels, an offset or a weight of 0."""
    if problem.rows is None:
        return problem
    counted = np.ones(len(x), bool) if weights is None else np.asarray(weights) > 0
    labels = None if index is None else index.to_numpy(copy=True)
    if labels is not None and labels.dtype.kind == "i" and np.all(labels == np.arange(len(x))):
        labels = None
    if labels is None and offset is None and counted.all():
        return problem
    weightless = (np.asarray(values)[~counted].astype(float) for values in (x, y))
    rows = AnnotatedRows(*problem.rows, labels, offset, counted, *weightless)
    return replace(problem, rows=cast(Any, rows))


def rows_of(problem: Regression, wanted: str) -> Any:
    """The problem's `rows`, or an error that says why `wanted` cannot do without them."""
    if problem.rows is None:
        raise ValueError(
            f"{wanted} needs the rows of the data, and this problem does not hold them: it was "
            "pickled by an earlier release, or has been through a JAX transformation. Make it "
            "again with jaxaic.regression, outside jit and vmap."
        )
    return problem.rows


def given_rows(problem: Regression, columns: np.ndarray, wanted: str) -> GivenRows:
    """Undo the scaling and weighting of the problem's rows, for these columns of the design."""
    rows: Any = rows_of(problem, wanted)
    x = rows.x[:, columns] * problem.x_scale[columns] / rows.root_weights[:, None]
    y = rows.y * problem.y_scale / rows.root_weights[:, None]
    if not isinstance(rows, AnnotatedRows):
        labels = labels_of(problem)
        if labels.offset is not False or getattr(labels.coding, "offset_specs", False):
            raise ValueError(
                f"{wanted} needs the offset, which the earlier release that pickled this problem "
                "did not keep. Make it again with jaxaic.regression."
            )
        return GivenRows(x, y, 0.0, rows.root_weights, None)
    order = np.argsort(np.argsort(~rows.counted, kind="stable"))
    x = np.vstack([x, rows.weightless_x[:, columns] - problem.x_mean[columns]])[order]
    y = np.vstack([y, rows.weightless_y - problem.y_mean])[order]
    root_weights = np.pad(rows.root_weights, (0, len(rows.weightless_y)))[order]
    return GivenRows(x, y, 0.0 if rows.offset is None else rows.offset, root_weights, rows.labels)
