"""Figures from plain arrays and labels. Matplotlib is imported only to draw."""

from jaxaic._drawing._biplot import Biplot, biplot
from jaxaic._drawing._canvas import LITERAL, MOST_ROWS, unshown
from jaxaic._drawing._changes import Changes, score_changes
from jaxaic._drawing._effects import EffectGrid, effect_map
from jaxaic._drawing._probabilities import Probabilities, probabilities
from jaxaic._drawing._residuals import residual_plot
from jaxaic._drawing._risk import Curve, risk_by_criterion, risk_by_model
from jaxaic._drawing._selection import Ranking, importance, inclusion_map, overview, score_by_size
from jaxaic._drawing._shares import share_bars, share_grid

__all__ = [
    "LITERAL",
    "MOST_ROWS",
    "Biplot",
    "Changes",
    "Curve",
    "EffectGrid",
    "Probabilities",
    "Ranking",
    "biplot",
    "effect_map",
    "importance",
    "inclusion_map",
    "overview",
    "probabilities",
    "residual_plot",
    "risk_by_criterion",
    "risk_by_model",
    "score_by_size",
    "score_changes",
    "share_bars",
    "share_grid",
    "unshown",
]
