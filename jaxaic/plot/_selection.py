"""Pictures of what `select` returns."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxaic import _drawing
from jaxaic._drawing import MOST_ROWS
from jaxaic._inputs import labels_of, listing
from jaxaic._results import Result
from jaxaic.plot._checks import check_count, check_type

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _checked(result: Result, most: int = MOST_ROWS) -> Result:
    check_type(result, Result, "jaxaic.select")
    check_count(most)
    return result


def score_by_size(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """The best score seen for each number of terms, with a ring round the selected model.

    If the minimum would look flat, the axis shows the rise above it, nearly on a log scale. The
    title says "proven" if `result.best_by_size_proven`.

    Args:
        result: From `select`.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.
    """
    return _drawing.score_by_size(_checked(result)._ranking(), ax)


def inclusion_map(result: Result, *, most: int = MOST_ROWS, ax: "Axes | None" = None) -> "Axes":
    """Which terms each of the best 20 models has, with the most important terms on top.

    Beyond `most` rows the least important are left out. If more than `most` terms are selected,
    those that all these models have share one row.

    Args:
        result: From `select`.
        most: The most rows.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.
    """
    return _drawing.inclusion_map(_checked(result, most)._ranking(), most, ax)


def importance(result: Result, *, most: int = MOST_ROWS, ax: "Axes | None" = None) -> "Axes":
    """Each term's summed Akaike weight, in blue for the selected terms.

    Unselected terms below 0.005 are left out, and so are the least important beyond `most` rows.
    If more than `most` terms are selected, those above 0.99 share one row.

    Args:
        result: From `select`.
        most: The most rows.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.
    """
    return _drawing.importance(_checked(result, most)._ranking(), most, ax)


def score_changes(result: Result, *, most: int = MOST_ROWS, ax: "Axes | None" = None) -> "Axes":
    """`result.drop_costs` in blue and `result.add_gains` in grey. Above zero favours the term.

    Beyond `most` rows it shows the closest calls: the cheapest to drop and the best to add. An
    infinite bar is pale and reaches the edge.

    Args:
        result: From `select`.
        most: The most rows.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.
    """
    return _drawing.score_changes(_checked(result, most)._changes(), most, ax)


def _for_each_term(result: Result, given: Any, name: str) -> np.ndarray:
    """Values in the order of the terms, from a sequence in that order or a mapping from labels."""
    terms = labels_of(result.problem).terms
    # A pandas Series with a default index is a sequence, and one with names is a mapping.
    if hasattr(given, "keys") and any(term in given for term in terms):
        if missing := [term for term in terms if term not in given]:
            raise ValueError(f"{name} has no entry for {listing(missing)}.")
        given = [given[term] for term in terms]
    if (values := np.asarray(given)).shape != (len(terms),):
        raise ValueError(
            f"{name} must have an entry for each of the {len(terms):,} terms, in their order or by "
            f"their labels, and has shape {values.shape}."
        )
    return values


def probabilities(
    result: Result,
    positions: Any = None,
    chromosomes: Any = None,
    *,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each term's probability, along the terms or along a map, with credible sets in colour.

    A bar joins the members of a set, at the height of the set's own probability. Whiskers reach two
    Monte Carlo errors each way, where an error is above 0.01.

    Args:
        result: From `search="sample"`, or from an enumeration, which has no credible sets.
        positions: A number for each term, such as its place on a genetic map: in the order of the
            terms, or as a mapping from their labels.
        chromosomes: A name for each term's group, given likewise. Groups are laid end to end.
        level: That of the credible sets.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: If the result weighs only its listed models, or a term has no position.
    """
    found = _checked(result)._probabilities(level)
    if positions is not None:
        positions = _for_each_term(result, positions, "positions")
        if positions.dtype.kind not in "iuf" or not np.isfinite(positions).all():
            raise ValueError("positions must be finite numbers.")
    if chromosomes is not None:
        chromosomes = _for_each_term(result, chromosomes, "chromosomes").astype(str)
    return _drawing.probabilities(found, positions, chromosomes, ax)


def overview(result: Result) -> "Figure":
    """A figure with `score_by_size`, `inclusion_map` and `importance`.

    After `sample`, `probabilities` takes the place of `importance`. `score_changes` does if weights
    are over the listed models only, or if every importance is within 0.01 of 0 or 1.

    Args:
        result: From `select`.

    Returns:
        A new figure.
    """
    return _checked(result).plot()
