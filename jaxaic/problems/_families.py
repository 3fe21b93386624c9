"""Which classes serve which kind of problem."""

from typing import Any, NamedTuple

from jaxaic.problems._mean_minors import MeanMinors
from jaxaic.problems._mean_residuals import MeanResiduals
from jaxaic.problems._mean_statistics import MeanStatistics
from jaxaic.problems._regression_minors import RegressionMinors
from jaxaic.problems._regression_residuals import RegressionResiduals
from jaxaic.problems._regression_statistics import RegressionStatistics


class Family(NamedTuple):
    statistics: Any
    minors: Any
    residuals: Any


FAMILIES = {
    "regression": Family(RegressionStatistics, RegressionMinors, RegressionResiduals),
    "means": Family(MeanStatistics, MeanMinors, MeanResiduals),
}
