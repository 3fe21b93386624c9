"""Information criteria. Each scores a stack of masks: `aicc(problem, masks)`.

Smaller is better, and a candidate outside a criterion's range scores `+inf`.

Example:
    >>> import jaxaic as ja
    >>> problem = ja.regression([1, 2, 3, 4, 5, 6], [1.1, 1.9, 3.2, 3.9, 5.1, 5.8])
    >>> [round(float(score), 1) for score in ja.criteria.aic(problem, [[False], [True]])]
    [27.1, -1.6]
"""

from jaxaic.criteria._bayes import Bayes as Bayes, bayes
from jaxaic.criteria._by_size import check_level as check_level
from jaxaic.criteria._calibrated import (
    as_calibrator as as_calibrator,
    calibrated,
    calibration_of as calibration_of,
    recalibration as recalibration,
)
from jaxaic.criteria._catalogue import (
    aic,
    aicc,
    aicm,
    aicr,
    as_criterion as as_criterion,
    bic,
    cp,
    diagonal,
    ebic,
    gic,
    hq,
    maic,
    maker_of as maker_of,
    mcp,
    mpaic,
    paic,
    ridge_candidate,
    ridge_cp,
    ridge_full,
    ridge_identity,
    ridge_large_n,
    ridge_large_p,
    ridge_naive,
    ridge_sqrt_n,
    spherical,
)
from jaxaic.criteria._criterion import Criterion, Score
from jaxaic.criteria._fdr import fdr, fdr_penalties as fdr_penalties
from jaxaic.criteria._fdr_cautions import fdr_cautions as fdr_cautions

__all__ = [
    "Criterion",
    "Score",
    "aic",
    "aicc",
    "aicm",
    "aicr",
    "bayes",
    "bic",
    "calibrated",
    "cp",
    "diagonal",
    "ebic",
    "fdr",
    "gic",
    "hq",
    "maic",
    "mcp",
    "mpaic",
    "paic",
    "ridge_candidate",
    "ridge_cp",
    "ridge_full",
    "ridge_identity",
    "ridge_large_n",
    "ridge_large_p",
    "ridge_naive",
    "ridge_sqrt_n",
    "spherical",
]

# A pickle stores a function by its module, so it must not see a private one.
for _factory in bayes, calibrated, ebic, fdr, gic:
    _factory.__module__ = __name__
