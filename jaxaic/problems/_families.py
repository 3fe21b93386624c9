"""Which classes serve which kind of problem."""

from typing import Any, NamedTuple

from jaxaic.problems._means import MeanMinors, MeanResiduals, MeanStatistics, refactored_means
from jaxaic.problems._regression import (
    RegressionMinors,
    RegressionStatistics,
    candidate_source,
    refactored_regression,
)


class Family(NamedTuple):
    statistics: Any
    minors: Any
    residuals: Any
    refactored: Any


FAMILIES = {
    "regression": Family(
        RegressionStatistics, RegressionMinors, candidate_source, refactored_regression
    ),
    "means": Family(MeanStatistics, MeanMinors, MeanResiduals, refactored_means),
}
