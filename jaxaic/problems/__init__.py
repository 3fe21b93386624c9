"""From data to sufficient statistics, and from those and masks to per-candidate statistics.

Each kind of problem has two sources of the same statistics. The one named "minors" reads them
off Gram matrices for a whole batch and gives NaN where it cannot vouch for the digits. The one
named "residuals" orthogonalises one candidate: it is accurate, differentiable and complete.
"""

from jaxaic.problems._mean_statistics import MeanStatistics
from jaxaic.problems._means import Means
from jaxaic.problems._regression import Regression
from jaxaic.problems._regression_statistics import RegressionStatistics

Problem = Regression | Means

__all__ = ["MeanStatistics", "Means", "Problem", "Regression", "RegressionStatistics"]
