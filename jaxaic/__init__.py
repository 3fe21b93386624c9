"""Model selection by information criteria for many responses, in JAX."""

from jaxaic import criteria, search, simulation
from jaxaic._front._build import mean_vector, regression, two_sample
from jaxaic._front._matrices import polynomial_basis
from jaxaic._front._result import Result
from jaxaic._front._select import select
from jaxaic._front._stability import stability
from jaxaic.criteria import Criterion, Score
from jaxaic.simulation import simulate
from jaxaic.simulation._lags import lag_matrix

__all__ = [
    "Criterion",
    "Result",
    "Score",
    "criteria",
    "lag_matrix",
    "mean_vector",
    "polynomial_basis",
    "regression",
    "search",
    "select",
    "simulate",
    "simulation",
    "stability",
    "two_sample",
]
