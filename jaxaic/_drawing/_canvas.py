"""What the pictures share: figures sized to their rows, and names that stay text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jaxaic._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Without these, matplotlib reads a name with dollar signs or underscores as TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
MOST_ROWS = 30


def new_figure(width: float, height: float) -> "Figure":
    pyplot = require("matplotlib.pyplot", "plot")
    return pyplot.figure(figsize=(width, height), layout="constrained")


def height_for(rows: float) -> float:
    return max(2.8, 1.3 + 0.19 * rows)


def axes_for(ax: "Axes | None", names: Sequence[str] = ()) -> "Axes":
    """`ax`, or new axes with room for a labelled row for each name."""
    if ax is not None:
        return ax
    if not names:
        return new_figure(8, 4.5).add_subplot()
    width = 5.5 + 0.075 * max(map(len, names))
    return new_figure(width, height_for(len(names))).add_subplot()


def label_rows(ax: "Axes", names: Sequence[str]) -> None:
    """Name the rows 0, 1, ... from the top."""
    ax.set_yticks(range(len(names)), names, fontsize="small", **LITERAL)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def title(ax: "Axes", text: str) -> None:
    ax.set_title(text, fontsize="medium", **LITERAL)


def legend(ax: "Axes", handles: Sequence[Any], names: Sequence[str]) -> None:
    """A legend beside the axes. Names are set late, or a leading underscore would hide one."""
    blanks = [" "] * len(names)
    box = ax.legend(handles, blanks, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, **LITERAL)


def unshown(count: int, noun: str) -> str:
    """The end of a title, if rows were left out."""
    return f"\n({count:,} {noun}{'s' * (count > 1)} not shown)" if count > 0 else ""
