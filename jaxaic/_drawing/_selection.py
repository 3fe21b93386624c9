"""Pictures of ranked models."""

import itertools
import math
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
from jaxaic._drawing._probabilities import Probabilities, probabilities
from jaxaic._drawing._shares import shade_cells, share_bars

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MODELS = 20
_SURE = 0.99
# A shorter bar would be invisible.
_LEAST_SHOWN = 0.005
# Beyond this ratio of the scores' range to their rise beside the minimum, a linear scale hides it.
_WIDEST_LINEAR = 15


class Ranking(NamedTuple):
    """M models of T terms. The selected model is first, and so is the most important term."""

    names: Sequence[str]
    importance: np.ndarray  # float[T]
    models: np.ndarray  # bool[M, T]
    weights: np.ndarray  # float[M]
    weighed: str  # the models over which the weights sum to 1
    listed_only: bool  # whether those are these M alone
    criterion: str
    score: float  # the selected model's
    sizes: np.ndarray
    size_scores: np.ndarray
    sizes_proven: bool


def _magnify_minimum(ax: "Axes", scores: np.ndarray, criterion: str) -> None:
    """If the minimum would look flat, scale by the inverse sinh of the rise above it."""
    lowest, rises = scores.min(), np.sort(scores - scores.min())[1:]
    # A difference below 1 means little, however many digits it has.
    if not len(rises) or rises[-1] <= _WIDEST_LINEAR * max(1, rises[0]):
        return
    first = math.floor(math.log10(max(1, rises[0])))
    unit, ticks = 10.0**first / 2, 10.0 ** np.arange(first, math.log10(rises[-1]))
    ax.set_yscale(
        "function",
        functions=(lambda y: np.arcsinh((y - lowest) / unit), lambda z: lowest + unit * np.sinh(z)),
    )
    ax.set_yticks(lowest + np.r_[0, ticks], ["0", *(f"{tick:,.0f}" for tick in ticks)])
    ax.set_ylim(lowest - unit, lowest + 2 * rises[-1])
    ax.set_ylabel(f"{criterion} above its\nlowest, {lowest:.1f}", **LITERAL)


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
    if not exact.any():
        _magnify_minimum(ax, scores, ranking.criterion)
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
    if has[:, 0].sum() > most and always.sum() > 1:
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


def _importance_bars(ranking: Ranking, most: int) -> tuple[list[tuple[str, float, bool]], int]:
    """Each bar's name, length and whether it is selected; and how many terms have no bar."""
    bars = list(zip(ranking.names, ranking.importance, ranking.models[0], strict=True))
    sure = list(itertools.takewhile(lambda bar: bar[1] > _SURE and bar[2], bars))
    if ranking.models[0].sum() > most and len(sure) > most // 2 > 0:
        bars[: len(sure)] = [(f"{len(sure)} terms above {_SURE}", *sure[-1][1:])]
    shown = [bar for bar in bars if bar[1] >= _LEAST_SHOWN or bar[2]][:most]
    return shown, len(bars) - len(shown)


def importance(ranking: Ranking, most: int, ax: "Axes | None") -> "Axes":
    bars, left_out = _importance_bars(ranking, most)
    heading = f"Importance, selected in blue{unshown(left_out, 'term')}"
    return share_bars(bars, heading, f"weight summed over {ranking.weighed}", ax)


def _sampled_overview(ranking: Ranking, sampled: Probabilities) -> "Figure":
    lower = height_for(len(_inclusion_rows(ranking, MOST_ROWS)[0]))
    figure = new_figure(11, 3.8 + lower)
    above, below = figure.subfigures(2, height_ratios=[3.8, lower])  # type: ignore[misc]
    probabilities(sampled, None, None, above.add_subplot())
    score_by_size(ranking, below.add_subplot(1, 2, 1))
    inclusion_map(ranking, MOST_ROWS, below.add_subplot(1, 2, 2))
    return figure


def overview(
    ranking: Ranking, changes: Callable[[], Changes], sampled: Probabilities | None
) -> "Figure":
    """`changes` costs a score for each term, so it is called only if it will be drawn."""
    if sampled is not None:
        return _sampled_overview(ranking, sampled)
    names = ranking.names[:MOST_ROWS]
    # Over a few listed models, importance says 1 of terms that are far from certain.
    decided = ranking.listed_only or np.all(abs(ranking.importance - 0.5) > _SURE - 0.5)
    bars = names if decided else _importance_bars(ranking, MOST_ROWS)[0]
    lower = height_for(max(len(bars), len(_inclusion_rows(ranking, MOST_ROWS)[0])))
    figure = new_figure(10 + 0.14 * max(map(len, names), default=0), 2.8 + lower)
    grid = figure.add_gridspec(2, 2, height_ratios=[2.0, lower - 0.8])
    score_by_size(ranking, figure.add_subplot(grid[0, :]))
    inclusion_map(ranking, MOST_ROWS, figure.add_subplot(grid[1, 0]))
    last = figure.add_subplot(grid[1, 1])
    if decided:
        score_changes(changes(), MOST_ROWS, last)
    else:
        importance(ranking, MOST_ROWS, last)
    return figure
