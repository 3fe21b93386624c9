"""Model selection by information criteria for many responses, in JAX."""

from jaxaic import criteria
from jaxaic._front._build import mean_vector, regression, two_sample
from jaxaic.criteria import Criterion, Score

__all__ = ["Criterion", "Score", "criteria", "mean_vector", "regression", "two_sample"]
