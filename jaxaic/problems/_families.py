"""Which classes serve which kind of problem."""

from typing import Any, NamedTuple

from jaxaic.problems._means import MeanMinors, MeanResiduals, MeanStatistics
from jaxaic.problems._regression import RegressionMinors, RegressionResiduals, RegressionStatistics


class Family(NamedTuple):
    statistics: Any
    minors: Any
    residuals: Any


FAMILIES = {
    "regression": Family(RegressionStatistics, RegressionMinors, RegressionResiduals),
    "means": Family(MeanStatistics, MeanMinors, MeanResiduals),
}
