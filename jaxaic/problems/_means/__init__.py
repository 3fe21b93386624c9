"""The problem of one or two means, and its candidates' statistics."""

from jaxaic.problems._means._minors import MeanMinors, whitened
from jaxaic.problems._means._moments import Moments
from jaxaic.problems._means._problem import (
    Means,
    Spectrum,
    WelchMeans,
    reduce_means,
    refactored_means,
)
from jaxaic.problems._means._residuals import MeanResiduals
from jaxaic.problems._means._statistics import MeanStatistics

__all__ = [
    "MeanMinors",
    "MeanResiduals",
    "MeanStatistics",
    "Means",
    "Moments",
    "Spectrum",
    "WelchMeans",
    "reduce_means",
    "refactored_means",
    "whitened",
]
