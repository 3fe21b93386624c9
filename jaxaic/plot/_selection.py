"""Pictures of what `select` returns."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxaic._results import Result, name_of, weighed_models
from jaxaic.plot._canvas import (
    LITERAL,
    MOST_ROWS,
    axes_for,
    check_count,
    check_type,
    height_for,
    label_rows,
    new_figure,
    title,
    unshown,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MODELS = 20


def score_by_size(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """The best score seen for each number of terms, with a ring round the selected model."""
    check_type(result, Result, "jaxaic.select")
    ax = axes_for(ax)
    sizes = np.array([len(model.terms) for model in result.best_by_size])
    scores = np.array([model.score for model in result.best_by_size])
    exact = np.isneginf(scores)
    ax.plot(sizes[~exact], scores[~exact], marker="o", markersize=4 if len(sizes) < 40 else 2)
    # An exact fit has no place on the scale, so it sits on the lower edge.
    edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
    if exact.any():
        ax.plot(sizes[exact], np.zeros(exact.sum()), "v", color="C0", label="exact fit", **edge)
    score = result.scores[0]
    height, place = (0, edge) if np.isneginf(score) else (score, {})
    ax.plot(len(result.selected), height, "oC3", ms=11, fillstyle="none", label="selected", **place)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_xlabel("number of terms")
    ax.set_ylabel(result.criterion, **LITERAL)
    complete = result.weights_over == "all"
    title(ax, "Best score of each size" if complete else "Best score seen at each size")
    ax.legend(fontsize="small")
    return ax


def _inclusion_rows(result: Result, most: int) -> tuple[list[str], np.ndarray, int]:
    """The rows' names, which models have each row, and how many terms found no room."""
    models = [set(model.terms) for model in result.models[:_MOST_MODELS]]
    used = set().union(*models)
    terms = [term for term in result.term_importance if term in used]
    names = [name_of(term) for term in terms]
    has = np.array([[term in model for model in models] for term in terms], bool)
    has = has.reshape(len(terms), len(models))
    always = has.all(axis=1)
    if len(terms) > most and always.sum() > 1:
        varying = [name for name, common in zip(names, always, strict=True) if not common]
        names = [f"{always.sum()} terms in all these models", *varying]
        has = np.vstack([has[always][0], has[~always]])
    return names[:most], has[:most], max(0, len(names) - most)


def inclusion_map(result: Result, *, most: int = MOST_ROWS, ax: "Axes | None" = None) -> "Axes":
    """Which terms each of the best 20 models has, with the most important terms on top.

    Beyond `most` rows, the terms that all these models have share one row, and then the least
    important are left out.
    """
    check_type(result, Result, "jaxaic.select")
    check_count(most)
    names, has, left_out = _inclusion_rows(result, most)
    ax = axes_for(ax, names)
    weights = result.weights[: has.shape[1]]
    # The palest blue must still stand out from an empty cell.
    shades = np.ma.masked_where(~has, has * weights / weights.max())
    edges = (np.arange(count + 1) - 0.5 for count in has.shape[::-1])
    if names:
        ax.pcolormesh(*edges, shades, cmap="Blues", vmin=-0.6, vmax=1.1, ec="white", lw=1)
    label_rows(ax, names)
    ax.set_xlim(-0.5, len(weights) - 0.5)
    labels = [f"{weight:.2f}" for weight in weights]
    ax.set_xticks(range(len(weights)), labels, fontsize="small", rotation=90 * (len(weights) > 10))
    ax.set_xlabel("weight of each model, best first")
    title(ax, f"Terms of the best models{unshown(left_out, 'term')}")
    return ax


def importance(result: Result, *, most: int = MOST_ROWS, ax: "Axes | None" = None) -> "Axes":
    """Each term's summed Akaike weight, in blue for the selected terms.

    Beyond `most` rows the least important are left out. Selected terms above 0.99 share one row
    if they would take more than half of the rows.
    """
    check_type(result, Result, "jaxaic.select")
    check_count(most)
    selected = set(result.selected)
    bars = [
        (name_of(term), weight, "C0" if term in selected else "0.7")
        for term, weight in result.term_importance.items()
    ]
    sure = list(itertools.takewhile(lambda bar: bar[1] > 0.99 and bar[2] == "C0", bars))
    if len(bars) > most and len(sure) > most // 2 > 0:
        bars[: len(sure)] = [(f"{len(sure)} terms above 0.99", *sure[-1][1:])]
    names = [name for name, _, _ in bars[:most]]
    ax = axes_for(ax, names)
    for row, (_, weight, colour) in enumerate(bars[:most]):
        ax.barh(row, weight, color=colour)
    label_rows(ax, names)
    ax.set_xlim(0, 1)
    ax.set_xlabel(f"weight summed over {weighed_models(result)}")
    title(ax, f"Importance, selected in blue{unshown(len(bars) - most, 'term')}")
    return ax


def overview(result: Result) -> "Figure":
    """A figure with `score_by_size`, `inclusion_map` and `importance`."""
    check_type(result, Result, "jaxaic.select")
    names = [name_of(term) for term in list(result.term_importance)[:MOST_ROWS]]
    lower = height_for(len(names))
    figure = new_figure(10 + 0.14 * max(map(len, names), default=0), 2.8 + lower)
    grid = figure.add_gridspec(2, 2, height_ratios=[2.0, lower - 0.8])
    score_by_size(result, ax=figure.add_subplot(grid[0, :]))
    inclusion_map(result, ax=figure.add_subplot(grid[1, 0]))
    importance(result, ax=figure.add_subplot(grid[1, 1]))
    return figure
