"""Tests, effects and ordination of a selected regression, as plain arrays. NumPy, on the host."""

from jaxaic._inference._adjusted import adjusted_p_values
from jaxaic._inference._anova import Anova, anova
from jaxaic._inference._effects import Discoveries, discoveries
from jaxaic._inference._marginal import marginal_p_values
from jaxaic._inference._redundancy import Axes, redundancy_analysis

__all__ = [
    "Anova",
    "Axes",
    "Discoveries",
    "adjusted_p_values",
    "anova",
    "discoveries",
    "marginal_p_values",
    "redundancy_analysis",
]
