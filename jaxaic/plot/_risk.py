"""A simulation's mean scores beside the risks that they estimate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxaic._results import name_of, terms_text
from jaxaic.plot._canvas import LITERAL, axes_for, check_type, legend, title
from jaxaic.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 16


def score_against_risk(
    study: Simulation, criteria: str | Sequence[str] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Each criterion's mean score and its true risk, model by model. The distance is the bias.

    Bands span two Monte Carlo standard errors each way. After a search, each criterion has one
    score and one risk, those of the models that it found.

    Args:
        study: From `jaxaic.simulate`, for a design that gives its truth.
        criteria: The names of those to draw; by default all. Draw criteria apart if their scores
            are on different scales.
        ax: The axes to draw on.
    """
    check_type(study, Simulation, "jaxaic.simulate")
    if study.risk is None:
        raise ValueError(
            "This simulation has no risks. Have the design return a problem and its truth, and "
            "leave risk=True."
        )
    names = [criteria] if isinstance(criteria, str) else list(criteria or study.criteria)
    figures = [study[name] for name in names]
    ax = axes_for(ax)
    if study.search:
        _by_criterion(ax, names, figures)
    else:
        _by_model(ax, names, figures)
        _label_models(ax, study)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel(f"mean of {study.replicates:,} replicates")
    title(ax, f"Score against the risk of predicting {study.target}")
    return ax


def _by_criterion(ax: "Axes", names: list[str], figures: list[Any]) -> None:
    places = range(len(names))
    scores, errors = [one.score for one in figures], [2 * one.se.score for one in figures]
    score = ax.errorbar(places, scores, errors, fmt="o")
    (risk,) = ax.plot(places, [one.risk for one in figures], "k_", markersize=20)
    ax.set_xticks(places, map(name_of, names), rotation=30, ha="right", **LITERAL)
    ax.set_xlim(-0.5, len(names) - 0.5)
    legend(ax, [score, risk], ["score", "risk"])


def _by_model(ax: "Axes", names: list[str], figures: list[Any]) -> None:
    places = np.arange(len(figures[0].score))
    marker = "o" if len(places) <= _MOST_LABELS else ""

    def curve(values: np.ndarray, errors: np.ndarray, colour: str, style: str) -> Any:
        ax.fill_between(places, values - 2 * errors, values + 2 * errors, fc=colour, alpha=0.15)
        return ax.plot(places, values, style, color=colour, markersize=3)[0]

    labels = [name_of(name) for name in names]
    lines = [
        curve(one.score, one.se.score, f"C{at}", f"-{marker}") for at, one in enumerate(figures)
    ]
    # Criteria that estimate the covariance alike have the same risk, which is drawn once.
    drawn: list[tuple[Any, list[int]]] = []
    for at, one in enumerate(figures):
        same = [
            users for other, users in drawn if np.allclose(one.risk, other.risk, equal_nan=True)
        ]
        if same:
            same[0].append(at)
        else:
            drawn.append((one, [at]))
    for one, users in drawn:
        alone = len(drawn) == 1
        lines.append(curve(one.risk, one.se.risk, "black" if alone else f"C{users[0]}", "--"))
        labels.append("risk" if alone else f"risk: {terms_text([names[at] for at in users], 30)}")
    legend(ax, lines, labels)


def _label_models(ax: "Axes", study: Simulation) -> None:
    places, sizes = range(len(study.masks)), study.masks.sum(axis=1)
    few = len(places) <= _MOST_LABELS
    if np.array_equal(study.masks, np.arange(study.masks.shape[1]) < sizes[:, None]):
        step = -(-len(places) // _MOST_LABELS)
        ax.set_xticks(places[::step], map(str, sizes[::step]))
        ax.set_xlabel("number of leading columns")
    elif few and all(len(", ".join(map(str, model))) <= 20 for model in study.models):
        labels = map(terms_text, study.models)
        ax.set_xticks(places, labels, rotation=45, ha="right", fontsize="small", **LITERAL)
        ax.set_xlabel("model")
    else:
        ax.locator_params(axis="x", integer=True)
        ax.set_xlabel("model, by its row in masks")
