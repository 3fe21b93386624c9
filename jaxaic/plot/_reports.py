"""Pictures of the selected model's fit."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from jaxaic._drawing import MOST_ROWS, residual_plot
from jaxaic._inputs import given_rows, labels_of, positions
from jaxaic._results import Effects, Ordination, Result, counted, name_of
from jaxaic.plot._checks import check_count, check_type

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def effects(found: Result | Effects, *, most: int = MOST_ROWS, ax: "Axes | None" = None) -> "Axes":
    """A heat map of the effects that pass: each term's partial correlation with each response.

    Terms and responses without an effect are left out. A term of several columns has no sign, and
    is green.

    Args:
        found: What `result.effects()` returns, or a result, for its effects at level 0.05.
        most: The most terms to show. Those with the most effects are kept.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Raises:
        TypeError: For a mean or two-sample problem.
        ValueError: If `most` is below 1, or the problem does not hold its rows.
    """
    check_type(found, Result | Effects, "jaxaic.select or Result.effects")
    check_count(most)
    return (found.effects() if isinstance(found, Result) else found).plot(most=most, ax=ax)


def biplot(found: Result | Ordination, *, most: int = 10, ax: "Axes | None" = None) -> "Axes":
    """The rows, responses and terms on the first two axes of the redundancy analysis.

    Responses and terms are each stretched to the reach of the rows. One axis is drawn as bars.

    Args:
        found: What `result.ordination()` returns, or a result.
        most: How many of the longest responses, and of the longest terms, to name.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Raises:
        TypeError: For a mean or two-sample problem.
        ValueError: If `most` is below 1.
    """
    check_type(found, Result | Ordination, "jaxaic.select or Result.ordination")
    check_count(most)
    return (found.ordination() if isinstance(found, Result) else found).plot(most=most, ax=ax)


def residuals(
    result: Result,
    response: Hashable | None = None,
    *,
    quantiles: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """The residuals against the fitted values. Each response's are weighted and scaled to size 1.

    Args:
        result: From `select`, for a regression.
        response: The label of one response. By default all are drawn together, with their fitted
            values in standard deviations of the response.
        quantiles: Draw them against the quantiles of the normal distribution instead.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Raises:
        TypeError: For a mean or two-sample problem.
        ValueError: If `response` is unknown, or the problem does not hold its rows.
    """
    check_type(result, Result, "jaxaic.select")
    problem = result._with_rows("plot.residuals")
    labels = labels_of(problem).responses
    shown = range(problem.p) if response is None else positions(labels, response, "response")
    roots = given_rows(problem, np.zeros(0, int), "plot.residuals").root_weights
    fitted = result.fitted[roots > 0][:, shown]
    errors = (result.residuals * roots[:, None])[roots > 0][:, shown]
    sizes = np.sqrt(np.mean(errors**2, axis=0))
    spreads = problem.y_scale[shown] / np.sqrt(problem.total_weight)
    # What an exact fit leaves is rounding, which must not be magnified.
    errors /= np.where(sizes > 1e-10 * spreads, sizes, np.inf)
    names = f"Residuals of {name_of(labels[shown[0]])}", "fitted value"
    if len(shown) > 1:
        fitted = (fitted - fitted.mean(axis=0)) / np.where(spreads > 0, spreads, np.inf)
        names = (
            f"Residuals of {counted(len(shown), 'response')}",
            "fitted value less its mean, in standard deviations of the response",
        )
    return residual_plot(fitted.ravel(), errors.ravel(), names, quantiles, ax)
