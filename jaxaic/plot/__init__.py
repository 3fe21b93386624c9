"""Pictures of selections and simulations. Use `from jaxaic import plot`; it needs the `plot` extra.

Each function but `overview` draws on the matplotlib axes `ax`, or on a new figure, and returns
the axes.
"""

from jaxaic.plot._frequencies import frequencies
from jaxaic.plot._reports import biplot, effects, residuals
from jaxaic.plot._risk import score_against_risk
from jaxaic.plot._selection import (
    importance,
    inclusion_map,
    overview,
    probabilities,
    score_by_size,
    score_changes,
)

__all__ = [
    "biplot",
    "effects",
    "frequencies",
    "importance",
    "inclusion_map",
    "overview",
    "probabilities",
    "residuals",
    "score_against_risk",
    "score_by_size",
    "score_changes",
]
