"""Pictures of ranked models."""

import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxaic._drawing._canvas import (
    LITERAL,
    MOST_ROWS,
    axes_for,
    height_for,
    label_rows,
    new_figure,
    title,
    unshown,
)
from jaxaic._drawing._changes import Changes, score_changes
from jaxaic._drawing._shares import shade_cells, share_bars

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MODELS = 20
_SURE = 0.99


class Ranking(NamedTuple):
    """M models of T terms. The selected model is first, and so is the most important term."""

    names: Sequence[str]
    importance: np.ndarray  # float[T]
    models: np.ndarray  # bool[M, T]
    weights: np.ndarray  # float[M]
    weighed: str  # the models over which the weights sum to 1
    criterion: str
    score: float  # the selected model's
    sizes: np.ndarray
    size_scores: np.ndarray
    sizes_proven: bool


def score_by_size(ranking: Ranking, ax: "Axes | None") -> "Axes":
    ax, sizes, scores = axes_for(ax), ranking.sizes, ranking.size_scores
    exact = np.isneginf(scores)
    ax.plot(sizes[~exact], scores[~exact], marker="o", markersize=4 if len(sizes) < 40 else 2)
    # An exact fit has no place on the scale, so it sits on the lower edge.
    edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
    if exact.any():
        ax.plot(sizes[exact], np.zeros(exact.sum()), "v", color="C0", label="exact fit", **edge)
    size, score = ranking.models[0].sum(), ranking.score
    height, place = (0, edge) if np.isneginf(score) else (score, {})
    ax.plot(size, height, "oC3", ms=11, fillstyle="none", label="selected", **place)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_xlabel("number of terms")
    ax.set_ylabel(ranking.criterion, **LITERAL)
    proven, seen = "Best score of each size (proven)", "Best score seen at each size"
    title(ax, proven if ranking.sizes_proven else seen)
    ax.legend(fontsize="small")
    return ax


def _inclusion_rows(ranking: Ranking, most: int) -> tuple[list[str], np.ndarray, int]:
    """The rows' names, which models have each row, and how many terms found no room."""
    has = ranking.models[:_MOST_MODELS].T
    used = has.any(axis=1)
    names, has = list(itertools.compress(ranking.names, used)), has[used]
    always = has.all(axis=1)
    if len(names) > most and always.sum() > 1:
        varying = [name for name, common in zip(names, always, strict=True) if not common]
        names = [f"{always.sum()} terms in all these models", *varying]
        has = np.vstack([has[always][0], has[~always]])
    return names[:most], has[:most], max(0, len(names) - most)


def inclusion_map(ranking: Ranking, most: int, ax: "Axes | None") -> "Axes":
    names, has, left_out = _inclusion_rows(ranking, most)
    ax = axes_for(ax, names)
    weights = ranking.weights[: has.shape[1]]
    # The palest blue must still stand out from an empty cell.
    shade_cells(ax, np.ma.masked_where(~has, has * weights / weights.max()), -0.6, 1.1)
    label_rows(ax, names)
    ax.set_xlim(-0.5, len(weights) - 0.5)
    labels = [f"{weight:.2f}" for weight in weights]
    ax.set_xticks(range(len(weights)), labels, fontsize="small", rotation=90 * (len(weights) > 10))
    ax.set_xlabel("weight of each model, best first")
    title(ax, f"Terms of the best models{unshown(left_out, 'term')}")
    return ax


def importance(ranking: Ranking, most: int, ax: "Axes | None") -> "Axes":
    bars = list(zip(ranking.names, ranking.importance, ranking.models[0], strict=True))
    sure = list(itertools.takewhile(lambda bar: bar[1] > _SURE and bar[2], bars))
    if len(bars) > most and len(sure) > most // 2 > 0:
        bars[: len(sure)] = [(f"{len(sure)} terms above {_SURE}", *sure[-1][1:])]
    heading = f"Importance, selected in blue{unshown(len(bars) - most, 'term')}"
    return share_bars(bars[:most], heading, f"weight summed over {ranking.weighed}", ax)


def overview(ranking: Ranking, changes: Callable[[], Changes]) -> "Figure":
    """`changes` costs a score for each term, so it is called only if it will be drawn."""
    names = ranking.names[:MOST_ROWS]
    lower = height_for(len(names))
    figure = new_figure(10 + 0.14 * max(map(len, names), default=0), 2.8 + lower)
    grid = figure.add_gridspec(2, 2, height_ratios=[2.0, lower - 0.8])
    score_by_size(ranking, figure.add_subplot(grid[0, :]))
    inclusion_map(ranking, MOST_ROWS, figure.add_subplot(grid[1, 0]))
    last = figure.add_subplot(grid[1, 1])
    if np.all(np.maximum(ranking.importance, 1 - ranking.importance) > _SURE):
        score_changes(changes(), MOST_ROWS, last)
    else:
        importance(ranking, MOST_ROWS, last)
    return figure
