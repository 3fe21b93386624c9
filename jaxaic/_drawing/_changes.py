"""What each term is worth to the selected model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxaic._drawing._canvas import LITERAL, axes_for, label_rows, title, unshown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond this ratio, a linear scale would hide the short bars.
_WIDEST_LINEAR = 50


class Changes(NamedTuple):
    """For each of T terms, the score without it less the score with it, which may be infinite."""

    names: Sequence[str]
    worth: np.ndarray  # float[T]
    selected: np.ndarray  # bool[T]
    criterion: str


def _closest_calls(changes: Changes, most: int) -> np.ndarray:
    """The weakest selected terms and the strongest others, with half the rows each if need be."""
    order = np.argsort(-changes.worth, kind="stable")
    inside, outside = order[changes.selected[order]], order[~changes.selected[order]]
    count = min(len(inside), max(most - len(outside), (most + 1) // 2))
    return np.r_[inside[len(inside) - count :], outside[: most - count]]


def _set_scale(ax: "Axes", finite: np.ndarray, worth: np.ndarray) -> tuple[float, float]:
    """Set and return the limits, at which infinite bars end."""
    lengths = np.abs(finite[finite != 0])
    longest = lengths.max() if len(lengths) else 1.0
    # A difference below 1 means little, however many digits it has.
    shortest = max(1.0, lengths.min(initial=longest))
    margin = 1.15
    if longest > _WIDEST_LINEAR * shortest:
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(shortest)))
        margin = 2.5
    left, right = (
        margin * (longest if np.isposinf(side).any() else np.max(side, initial=0))
        for side in (-worth, worth)
    )
    ax.set_xlim(-left, right if left or right else 1)
    return ax.get_xlim()


def score_changes(changes: Changes, most: int, ax: "Axes | None") -> "Axes":
    shown = _closest_calls(changes, most)
    names, worth = [changes.names[at] for at in shown], changes.worth[shown]
    ax = axes_for(ax, names)
    ends = np.clip(worth, *_set_scale(ax, worth[np.isfinite(worth)], worth))
    for row, chosen in enumerate(changes.selected[shown]):
        endless = np.isinf(worth[row])
        ax.barh(row, ends[row], color="C0" if chosen else "0.7", alpha=0.4 if endless else 1)
        if endless:
            text, side = ("+∞ ", "right") if worth[row] > 0 else (" −∞", "left")
            ax.text(ends[row], row, text, ha=side, va="center", size="small", **LITERAL)
    ax.axvline(0, color="black", linewidth=0.8)
    label_rows(ax, names)
    ax.set_xlabel(f"{changes.criterion} without the term, less with it", **LITERAL)
    rest = unshown(len(changes.names) - len(shown), "clearer term")
    title(ax, f"Cost of dropping (blue), gain from adding (grey){rest}")
    return ax
