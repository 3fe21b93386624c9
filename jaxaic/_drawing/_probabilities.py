"""The picture of each term's probability, along the terms or along a map."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxaic._drawing._canvas import LITERAL, new_figure, title
from jaxaic._typing import Float, Int

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Up to so many terms are named on the axis, and so many sets are named above it.
_MOST_NAMED, _MOST_LABELLED = 40, 24
# Matplotlib's own colours, less the grey of the terms that are in no set.
_COLOURS = "C0", "C1", "C2", "C3", "C4", "C5", "C6", "C9", "C8"
_GREY = "0.55"


class Probabilities(NamedTuple):
    """The terms in their own order, and each credible set's terms and probability."""

    names: Sequence[str]
    importance: Float[np.ndarray, " terms"]
    error: Float[np.ndarray, " terms"]
    sets: Sequence[tuple[Int[np.ndarray, " members"], float]] | None  # None if none were sought
    level: float


def _along_chromosomes(ax: "Axes", positions: np.ndarray, chromosomes: np.ndarray) -> np.ndarray:
    """Lay the chromosomes end to end, in the order in which they appear, and name them."""
    names = list(dict.fromkeys(chromosomes.tolist()))
    own = [chromosomes == name for name in names]
    lengths = np.array([np.ptp(positions[mask]) for mask in own])
    gap = 0.02 * lengths.sum() or 1.0
    starts, x = np.cumsum(lengths + gap) - lengths - gap, np.zeros(len(positions))
    for index, (mask, start, length) in enumerate(zip(own, starts, lengths, strict=True)):
        x[mask] = positions[mask] - positions[mask].min() + start
        if index % 2:
            ax.axvspan(start - gap / 2, start + length + gap / 2, color="0.95", lw=0, zorder=0)
    ax.set_xticks(starts + lengths / 2, map(str, names), **LITERAL)
    ax.tick_params(axis="x", length=0)
    return x


def _label_sets(ax: "Axes", found: Probabilities, x: np.ndarray, colours: np.ndarray) -> None:
    """Name each set above the axes. Labels are pushed apart, and joined to their sets by lines."""
    sets = sorted((found.sets or [])[:_MOST_LABELLED], key=lambda one: x[one[0][0]])
    left, right = ax.get_xlim()
    steps = (right - left) / 45 * np.arange(len(sets))
    wanted = np.array([x[members[0]] for members, _ in sets]) - steps
    places = (np.maximum.accumulate(wanted) + np.minimum.accumulate(wanted[::-1])[::-1]) / 2
    places = np.clip(places, left, right - steps.max(initial=0)) + steps
    for (members, probability), place in zip(sets, places, strict=True):
        lead, others = members[0], f" +{len(members) - 1}" * (len(members) > 1)
        ax.annotate(
            found.names[lead] + others,
            (x[lead], probability),
            (place, 1.12),
            arrowprops={"arrowstyle": "-", "color": colours[lead], "lw": 0.5, "relpos": (0.5, 0)},
            color=colours[lead],
            fontsize="small",
            ha="center",
            va="bottom",
            rotation=90,
            **LITERAL,
        )


def probabilities(
    found: Probabilities,
    positions: Float[np.ndarray, " terms"] | None,
    chromosomes: np.ndarray | None,
    ax: "Axes | None",
) -> "Axes":
    count, heights = len(found.names), found.importance
    named = count <= _MOST_NAMED and positions is None and chromosomes is None
    ax = ax or new_figure(max(6.5, 0.25 * count) if named else 10, 4.2).add_subplot()
    x = np.arange(count, dtype=float) if positions is None else positions
    if chromosomes is not None:
        x = _along_chromosomes(ax, x, chromosomes)
    colours, in_set = np.full(count, _GREY), np.zeros(count, bool)
    sets = sorted(found.sets or [], key=lambda one: x[one[0][0]])
    for index, (members, probability) in enumerate(sets):
        colour = colours[members] = _COLOURS[index % len(_COLOURS)]
        in_set[members] = True
        if len(members) > 1:
            top = np.full(len(members), probability)
            ax.plot(np.sort(x[members]), top, color=colour, lw=1.5, marker="|", ms=7)
            ax.vlines(x[members], heights[members], top, colour, ":", lw=0.7)
    # Thousands of stems of no height would only make the file large.
    seen = in_set | (heights > 0.005) | named
    ax.vlines(x[seen], 0, heights[seen], colours[seen].tolist(), lw=1.5 if named else 0.7)
    small = 30 if named else 10 if count < 2000 else 5
    ax.scatter(x[~in_set], heights[~in_set], small, _GREY, lw=0, rasterized=count > 2000)
    ax.scatter(x[in_set], heights[in_set], 30, colours[in_set], lw=0, zorder=3)
    unsure = found.error > 0.01
    ax.errorbar(
        x[unsure], heights[unsure], 2 * found.error[unsure], fmt="none", c="k", lw=0.6, capsize=2
    )
    ax.set_ylim(-0.03, 1.06)
    ax.set_ylabel("probability")
    ax.spines[["top", "right"]].set_visible(False)
    level = f"{100 * found.level:g}% credible set"
    key = "" if found.sets is None else f" ({level}s in colour)" if sets else f" (no {level})"
    if named:
        upright = sum(map(len, found.names)) > 60
        ax.set_xticks(x, found.names, rotation=90 * upright, fontsize="small", **LITERAL)
        title(ax, f"Probability of each term{key}")
        return ax
    axis = "chromosome" if chromosomes is not None else "term" if positions is None else "position"
    ax.set_xlabel(axis + key)
    _label_sets(ax, found, x, colours)
    return ax
