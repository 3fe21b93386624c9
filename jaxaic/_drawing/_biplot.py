"""The rows, responses and terms of a redundancy analysis on its first two axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxaic._drawing._canvas import LITERAL, new_figure, title
from jaxaic._typing import Float

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A letter's width and a line's height, as shares of the width of the picture.
_LETTER, _LINE = 0.0125, 0.026


class Biplot(NamedTuple):
    rows: Float[np.ndarray, "n axes"]
    responses: Float[np.ndarray, "p axes"]
    terms: Float[np.ndarray, "columns axes"]
    response_names: Sequence[str]
    term_names: Sequence[str]
    explained: Float[np.ndarray, " axes"]


def _label_places(tips: np.ndarray, names: Sequence[str], span: float) -> np.ndarray:
    """Each name's centre: just beyond its tip, and moved up or down until it covers no other."""
    halves = np.array([[_LETTER * (len(name) + 1), _LINE] for name in names]) * span / 2
    places = tips + np.where(tips < 0, -1, 1) * halves * [1, 0.6]
    for at in range(1, len(places)):
        for step in range(2 * len(places)):
            moved = places[at] + [0, (step + 1) // 2 * (-1) ** step * _LINE * span * 0.55]
            if (np.abs(places[:at] - moved) >= halves[:at] + halves[at]).any(axis=1).all():
                break
        places[at] = moved
    return places


def _longest(points: np.ndarray, most: int) -> np.ndarray:
    return np.argsort(-np.linalg.norm(points, axis=1), kind="stable")[:most]


def _one_axis(picture: Biplot, most: int, ax: "Axes") -> None:
    """With no second axis, each kind of score gets lines of its own."""
    responses, terms = _longest(picture.responses, most), _longest(picture.terms, most)
    reach = np.abs(np.r_[picture.rows, picture.responses]).max()
    ax.plot(picture.rows[:, 0], np.zeros(len(picture.rows)), "|", color="0.5", markersize=10)
    names = ["rows"]
    for scores, labels, shown, colour in (
        (picture.terms, picture.term_names, terms, "C0"),
        (picture.responses, picture.response_names, responses, "C3"),
    ):
        lengths = scores[shown, 0] * reach / np.abs(scores).max()
        ax.barh(len(names) + np.arange(len(shown)), lengths, height=0.5, color=colour)
        names += [labels[at] for at in shown]
    ax.set_yticks(range(len(names)), names, fontsize="small", **LITERAL)
    ax.invert_yaxis()


def _two_axes(picture: Biplot, most: int, ax: "Axes") -> None:
    rows, responses, terms = (scores[:, :2] for scores in picture[:3])
    reach = np.abs(rows if len(rows) else responses).max()
    # Only the directions and the lengths within a kind have a meaning.
    responses, terms = (part * 0.85 * reach / np.abs(part).max() for part in (responses, terms))
    ax.plot(*rows.T, "o", color="0.7", markersize=4, markeredgewidth=0)
    ax.plot(*responses.T, "+", color="C3", markersize=4, alpha=0.8 if len(responses) < 99 else 0.3)
    arrows, named = _longest(terms, most), _longest(responses, most)
    for tip in terms[arrows]:
        ax.annotate("", tip, (0, 0), arrowprops={"arrowstyle": "->", "color": "C0", "shrinkB": 0})
    tips = np.r_[terms[arrows], responses[named]]
    names = [picture.term_names[at] for at in arrows] + [picture.response_names[at] for at in named]
    places = _label_places(tips, names, 2.7 * reach)
    for at, (name, tip, place) in enumerate(zip(names, tips, places, strict=True)):
        colour = "C0" if at < len(arrows) else "C3"
        ax.text(
            place[0],
            place[1],
            name,
            color=colour,
            ha="center",
            va="center",
            size="small",
            **LITERAL,
        )
        if abs(place[1] - tip[1]) > _LINE * reach * 1.5:
            edge = tip[0] + np.sign(place[0] - tip[0]) * _LETTER * reach
            ax.plot([tip[0], edge], [tip[1], place[1]], color=colour, linewidth=0.4)
    ax.update_datalim(np.c_[2 * places[:, 0] - tips[:, 0], places[:, 1]])
    ax.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_ylabel(f"RDA2 ({picture.explained[1]:.1%})")


def biplot(picture: Biplot, most: int, ax: "Axes | None") -> "Axes":
    ax = new_figure(8, 7).add_subplot() if ax is None else ax
    if not len(picture.explained):
        title(ax, "The selected model explains nothing, so there are no axes")
        ax.set_axis_off()
        return ax
    (_one_axis if len(picture.explained) == 1 else _two_axes)(picture, most, ax)
    ax.axvline(0, color="0.85", linewidth=0.8, zorder=0)
    ax.set_xlabel(f"RDA1 ({picture.explained[0]:.1%} of the variance)")
    cut = max(len(picture.terms), len(picture.responses)) > most
    rest = f"; the {most} longest are named" * cut
    title(ax, f"Rows (grey), terms (blue) and responses (red)\n(scaled separately{rest})")
    return ax
