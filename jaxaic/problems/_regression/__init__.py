"""The regression problem, and its candidates' statistics."""

from jaxaic.problems._regression._minors import RegressionMinors
from jaxaic.problems._regression._outer import RegressionOuter, outer_serves
from jaxaic.problems._regression._problem import Aliases, Observations, Regression, Spectra
from jaxaic.problems._regression._products import cross_products, products_serve
from jaxaic.problems._regression._reduction import (
    reduce_observations,
    reduce_regression,
    refactored_regression,
)
from jaxaic.problems._regression._residuals import RegressionResiduals
from jaxaic.problems._regression._statistics import (
    RegressionStatistics,
    candidate_ridge,
    full_ridge,
    scaled_ridge,
)

__all__ = [
    "Aliases",
    "Observations",
    "Regression",
    "RegressionMinors",
    "RegressionOuter",
    "RegressionResiduals",
    "RegressionStatistics",
    "Spectra",
    "candidate_ridge",
    "cross_products",
    "full_ridge",
    "outer_serves",
    "products_serve",
    "reduce_observations",
    "reduce_regression",
    "refactored_regression",
    "scaled_ridge",
]
