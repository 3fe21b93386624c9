"""The rows as the user gave them, for results that have a row for each observation."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxaic._inputs._labels import labels_of
from jaxaic._typing import Float
from jaxaic.problems import Regression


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
    weightless = (
        counted,
        np.asarray(x)[~counted].astype(float),
        np.asarray(y)[~counted].astype(float),
    )
    rows = problem.rows._replace(labels=labels, offset=offset, weightless=weightless)
    return replace(problem, rows=rows)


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
    if rows.weightless is None:
        labels = labels_of(problem)
        if labels.offset is not False or getattr(labels.coding, "offset_specs", False):
            raise ValueError(
                f"{wanted} needs the offset, which the earlier release that pickled this problem "
                "did not keep. Make it again with jaxaic.regression."
            )
        return GivenRows(x, y, 0.0, rows.root_weights, None)
    counted, weightless_x, weightless_y = rows.weightless
    order = np.argsort(np.argsort(~counted, kind="stable"))
    x = np.vstack([x, weightless_x[:, columns] - problem.x_mean[columns]])[order]
    y = np.vstack([y, weightless_y - problem.y_mean])[order]
    root_weights = np.pad(rows.root_weights, (0, len(weightless_y)))[order]
    return GivenRows(x, y, 0.0 if rows.offset is None else rows.offset, root_weights, rows.labels)
