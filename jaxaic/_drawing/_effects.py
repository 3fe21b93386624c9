"""A heat map of the effects of terms on responses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxaic._drawing._canvas import LITERAL, height_for, label_rows, new_figure, title, unshown
from jaxaic._typing import Bool, Float

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 60
# Clustering takes memory in the square of the number of responses.
_MOST_CLUSTERED = 3000


class EffectGrid(NamedTuple):
    """The terms and responses that have an effect."""

    terms: Sequence[str]
    responses: Sequence[str]
    correlations: Float[np.ndarray, "terms responses"]  # partial; NaN where no effect passed
    unsigned: Bool[np.ndarray, " terms"]  # terms of several columns
    heading: str


def _alike_together(columns: np.ndarray) -> np.ndarray:
    """An order of the columns: the leaves of Ward's clustering, or else by strongest row."""
    if not 2 < columns.shape[1] <= _MOST_CLUSTERED:
        return np.lexsort([columns.sum(axis=0), np.abs(columns).argmax(axis=0)])
    from scipy.cluster.hierarchy import leaves_list, ward
    from scipy.spatial.distance import pdist

    return leaves_list(ward(pdist(columns.T)))


def effect_map(grid: EffectGrid, most: int, ax: "Axes | None") -> "Axes":
    passed = ~np.isnan(grid.correlations)
    rows = np.sort(np.argsort(-passed.sum(axis=1), kind="stable")[:most])
    columns, names = np.flatnonzero(passed[rows].any(axis=0)), [grid.terms[at] for at in rows]
    named = len(columns) <= _MOST_NAMED
    if ax is None:
        below = 0.06 * max(map(len, grid.responses), default=0) * named
        beside = 2.5 + 0.075 * max(map(len, names), default=0)
        width = beside + np.clip(0.17 * len(columns), 5, 0.17 * _MOST_NAMED)
        ax = new_figure(width, height_for(len(rows)) + below).add_subplot()
    title(ax, grid.heading + unshown(len(grid.terms) - len(rows), "term"))
    if not len(rows):
        ax.set_axis_off()
        return ax
    values = grid.correlations[np.ix_(rows, columns)]
    order = _alike_together(np.nan_to_num(values))
    columns, values, unsigned = columns[order], values[:, order], grid.unsigned[rows, None]
    edges = [np.arange(count + 1) - 0.5 for count in values.shape[::-1]]
    for wanted, colours, lowest, label in (
        (~unsigned, "RdBu_r", -1, "partial correlation"),
        (unsigned, "Greens", 0, "multiple partial correlation"),
    ):
        if wanted.any():
            cells = np.ma.masked_invalid(np.where(wanted, values, np.nan))
            mesh = ax.pcolormesh(*edges, cells, cmap=colours, vmin=lowest, vmax=1)
            ax.figure.colorbar(mesh, ax=ax, pad=0.015, fraction=0.04).set_label(label, size="small")
    label_rows(ax, names)
    ticks = [grid.responses[at] for at in columns] if named else []
    ax.set_xticks(range(len(ticks)), ticks, rotation=90, fontsize="small", **LITERAL)
    ax.set_xlabel("" if named else f"{len(columns):,} responses, with like ones together")
    return ax
