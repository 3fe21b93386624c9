"""Mean scores beside the risks that they estimate, each give or take two standard errors."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxaic._drawing._canvas import LITERAL, axes_for, legend, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Curve(NamedTuple):
    name: str
    values: np.ndarray
    errors: np.ndarray
    colour: str


def _headed(ax: "Axes | None", heading: str, scale: str) -> "Axes":
    ax = axes_for(ax)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel(scale)
    title(ax, heading)
    return ax


def risk_by_criterion(
    scores: Sequence[Curve], risks: Sequence[float], heading: str, scale: str, ax: "Axes | None"
) -> "Axes":
    """A point for each criterion, whose curve is one number."""
    ax, places = _headed(ax, heading, scale), range(len(scores))
    values, errors = [one.values for one in scores], [2 * one.errors for one in scores]
    score = ax.errorbar(places, values, errors, fmt="o")
    (risk,) = ax.plot(places, risks, "k_", markersize=20)
    ax.set_xticks(places, [one.name for one in scores], rotation=30, ha="right", **LITERAL)
    ax.set_xlim(-0.5, len(scores) - 0.5)
    legend(ax, [score, risk], ["score", "risk"])
    return ax


def risk_by_model(
    scores: Sequence[Curve],
    risks: Sequence[Curve],
    marked: bool,
    heading: str,
    scale: str,
    ax: "Axes | None",
) -> "Axes":
    """Solid scores and dashed risks over the models 0, 1, ..., with a dot for each if `marked`."""
    axes = _headed(ax, heading, scale)

    def draw(curve: Curve, style: str) -> Any:
        places, values, reach = np.arange(len(curve.values)), curve.values, 2 * curve.errors
        axes.fill_between(places, values - reach, values + reach, fc=curve.colour, alpha=0.15)
        return axes.plot(places, values, style, color=curve.colour, markersize=3)[0]

    lines = [draw(curve, "-o" if marked else "-") for curve in scores]
    lines += [draw(curve, "--") for curve in risks]
    legend(axes, lines, [curve.name for curve in (*scores, *risks)])
    return axes
