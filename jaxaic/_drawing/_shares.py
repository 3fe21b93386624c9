"""Numbers from 0 to 1, in named rows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxaic._drawing._canvas import LITERAL, axes_for, label_rows, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def share_bars(
    bars: Sequence[tuple[str, float, bool]], heading: str, scale: str, ax: "Axes | None"
) -> "Axes":
    """A bar for each name and share, which is blue if its flag is set."""
    names = [name for name, _, _ in bars]
    ax = axes_for(ax, names)
    for row, (_, share, chosen) in enumerate(bars):
        ax.barh(row, share, color="C0" if chosen else "0.7")
    label_rows(ax, names)
    ax.set_xlim(0, 1)
    ax.set_xlabel(scale)
    title(ax, heading)
    return ax


def share_grid(
    shares: np.ndarray, rows: Sequence[str], columns: Sequence[str], heading: str, ax: "Axes | None"
) -> "Axes":
    """A shaded cell for each of `shares[rows, columns]`."""
    ax = axes_for(ax, rows)
    shade_cells(ax, shares, 0, 1)
    for (row, column), share in np.ndenumerate(shares):
        colour = "white" if share > 0.6 else "black"
        ax.text(column, row, f"{share:.2f}", ha="center", va="center", color=colour, size="small")
    label_rows(ax, rows)
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(columns) > 3 else {}
    ax.set_xticks(range(len(columns)), columns, **slant, **LITERAL)
    title(ax, heading)
    return ax


def shade_cells(ax: "Axes", values: np.ndarray, white: float, darkest: float) -> None:
    if len(values):
        edges = (np.arange(count + 1) - 0.5 for count in values.shape[::-1])
        ax.pcolormesh(*edges, values, cmap="Blues", vmin=white, vmax=darkest, ec="white", lw=1)
