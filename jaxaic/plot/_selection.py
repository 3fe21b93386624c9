"""Pictures of what `select` returns."""

from typing import TYPE_CHECKING

from jaxaic import _drawing
from jaxaic._drawing import MOST_ROWS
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
    """
    return _drawing.score_by_size(_checked(result)._ranking(), ax)


def inclusion_map(result: Result, *, most: int = MOST_ROWS, ax: "Axes | None" = None) -> "Axes":
    """Which terms each of the best 20 models has, with the most important terms on top.

    Beyond `most` rows the least important are left out. If more than `most` terms are selected,
    those that all these models have share one row.
    """
    return _drawing.inclusion_map(_checked(result, most)._ranking(), most, ax)


def importance(result: Result, *, most: int = MOST_ROWS, ax: "Axes | None" = None) -> "Axes":
    """Each term's summed Akaike weight, in blue for the selected terms.

    Unselected terms below 0.005 are left out, and so are the least important beyond `most` rows.
    If more than `most` terms are selected, those above 0.99 share one row.
    """
    return _drawing.importance(_checked(result, most)._ranking(), most, ax)


def score_changes(result: Result, *, most: int = MOST_ROWS, ax: "Axes | None" = None) -> "Axes":
    """`result.drop_costs` in blue and `result.add_gains` in grey. Above zero favours the term.

    Beyond `most` rows it shows the closest calls: the cheapest to drop and the best to add. An
    infinite bar is pale and reaches the edge.
    """
    return _drawing.score_changes(_checked(result, most)._changes(), most, ax)


def overview(result: Result) -> "Figure":
    """A figure with `score_by_size`, `inclusion_map` and `importance`.

    If every importance is within 0.01 of 0 or 1, as with many responses, `score_changes` takes
    the place of `importance`.
    """
    return _checked(result).plot()
