"""A simulation's mean scores beside the risks that they estimate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxaic._drawing import LITERAL, Curve, risk_by_criterion, risk_by_model
from jaxaic._results import name_of, terms_text
from jaxaic.plot._checks import check_type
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
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: If the simulation has no risks.
    """
    check_type(study, Simulation, "jaxaic.simulate")
    if study.risk is None:
        raise ValueError(
            "This simulation has no risks. Have the design return a problem and its truth, and "
            "leave risk=True."
        )
    names = [criteria] if isinstance(criteria, str) else list(criteria or study.criteria)
    figures = [study[name] for name in names]
    scores = [
        Curve(name_of(names[at]), one.score, one.se.score, f"C{at}")
        for at, one in enumerate(figures)
    ]
    heading = f"Score against the risk of predicting {study.target}"
    scale = f"mean of {study.replicates:,} replicates"
    if study.search:
        return risk_by_criterion(scores, [one.risk for one in figures], heading, scale, ax)
    few = len(study.masks) <= _MOST_LABELS
    ax = risk_by_model(scores, _distinct_risks(names, figures), few, heading, scale, ax)
    _label_models(ax, study, few)
    return ax


def _distinct_risks(names: list[str], figures: list[Any]) -> list[Curve]:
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
    if len(drawn) == 1:
        return [Curve("risk", figures[0].risk, figures[0].se.risk, "black")]
    labels = [f"risk: {terms_text([names[at] for at in users], 30)}" for _, users in drawn]
    return [
        Curve(label, one.risk, one.se.risk, f"C{users[0]}")
        for label, (one, users) in zip(labels, drawn, strict=True)
    ]


def _label_models(ax: "Axes", study: Simulation, few: bool) -> None:
    places, sizes = range(len(study.masks)), study.masks.sum(axis=1)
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
