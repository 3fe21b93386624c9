"""The regression problem, and its candidates' statistics."""

from jaxaic.problems._regression._minors import RegressionMinors
from jaxaic.problems._regression._outer import RegressionOuter, suits
from jaxaic.problems._regression._problem import Aliases, Regression, Spectra
from jaxaic.problems._regression._reduction import reduce_regression, refactored_regression
from jaxaic.problems._regression._residuals import RegressionResiduals
from jaxaic.problems._regression._statistics import (
    RegressionStatistics,
    candidate_ridge,
    full_ridge,
    scaled_ridge,
)

__all__ = [
    "Aliases",
    "Regression",
    "RegressionMinors",
    "RegressionOuter",
    "RegressionResiduals",
    "RegressionStatistics",
    "Spectra",
    "candidate_ridge",
    "full_ridge",
    "reduce_regression",
    "refactored_regression",
    "scaled_ridge",
    "suits",
]
