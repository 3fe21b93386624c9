"""Score differences and Akaike weights, exact fits included."""

import numpy as np


def differences(scores: np.ndarray, best: float | np.ndarray) -> np.ndarray:
    """`scores - best`, where one exact fit is as good as another."""
    return np.subtract(scores, best, out=np.zeros(np.shape(scores)), where=scores != best)


def shares(scores: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Akaike weights that sum to 1 over these models."""
    exact = np.isneginf(scores)
    if exact.any():
        # Every superset of an exact fit is one too, and says nothing for its further columns.
        sizes = masks.sum(axis=1)
        likelihoods = exact & (sizes == sizes[exact].min())
    else:
        likelihoods = np.exp((scores.min() - scores) / 2)
    return likelihoods / likelihoods.sum()
