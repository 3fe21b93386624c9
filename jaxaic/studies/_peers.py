"""Ways of fitting a sparse regression, ours and other libraries', behind one signature."""

import importlib.util
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxaic as ja

# From predictors and responses to coefficients [K, p], which are zero for those left out.
Method = Callable[[np.ndarray, np.ndarray], np.ndarray]

# Replicates average the Monte Carlo error away, so studies sample less than the default does.
BRIEF_SAMPLE = ja.search.Sample(chains=16, steps=1000, error=0.03)

_FOLDS, _LARGEST_SUPPORT = 5, 10


def by_criterion(criterion: Any, search: str = "stepwise") -> Method:
    def fit(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return chosen(ja.regression(x, y), criterion, search).coefficients

    return fit


def probable(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Least squares on the terms to which `bayes` gives more than one half."""
    result = chosen(ja.regression(x, y), "bayes", BRIEF_SAMPLE)
    kept = result.importance > 0.5
    coefficients = np.zeros((x.shape[1], y.shape[1]))
    coefficients[kept] = np.linalg.lstsq((x - x.mean(0))[:, kept], y)[0]
    return coefficients


def chosen(problem: Any, criterion: Any, search: Any = "stepwise", **limits: Any) -> ja.Result:
    """`select`, without the advice that a study would repeat for each replicate."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return ja.select(problem, criterion, search, top=1, progress=False, **limits)


def _abess(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        model = importlib.import_module("abess").MultiTaskRegression
        fitted = model(support_size=range(_LARGEST_SUPPORT + 1), cv=_FOLDS).fit(x, y)
    return fitted.coef_.reshape(x.shape[1], -1)


def _lasso(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    from sklearn.linear_model import MultiTaskLassoCV

    # From the least penalty that leaves everything out, down to a tenth of it.
    largest = np.linalg.norm((x - x.mean(0)).T @ y, axis=1).max() / len(x)
    model = MultiTaskLassoCV(alphas=largest * np.geomspace(1.001, 0.1, 10), cv=_FOLDS, tol=1e-3)
    with warnings.catch_warnings(action="ignore"):
        return model.fit(x, y).coef_.T


def peers() -> tuple[dict[str, Method], list[str]]:
    """The other libraries' methods that are installed, and a message for each that is not."""
    found: dict[str, Method] = {}
    messages = []
    for name, module, package, method in (
        ("abess", "abess", "abess", _abess),
        ("lasso", "sklearn", "scikit-learn", _lasso),
    ):
        if importlib.util.find_spec(module):
            found[name] = method
        else:
            messages.append(f"Skipped {name}: {package} is not installed.")
    return found, messages
