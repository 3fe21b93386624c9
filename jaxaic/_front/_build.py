"""From a user's data to a problem."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxaic._front._labels import Labels
from jaxaic.linalg._tracing import is_traced
from jaxaic.problems import Means, Regression
from jaxaic.problems._means import reduce_means
from jaxaic.problems._regression import reduce_regression


def _matrix(data: Any) -> Any:
    if data is None:
        return None
    data = jnp.asarray(data) if is_traced(data) else np.asarray(data)
    return data[:, None] if data.ndim == 1 else data


def regression(
    X: Any,
    Y: Any,
    intercept: bool = True,
    weights: Any = None,
    future: Any = None,
    random: Any = None,
) -> Regression:
    """Reduce a regression of `Y[n, p]` on `X[n, K]`."""
    weights, random = (None if v is None else _matrix(v)[:, 0] for v in (weights, random))
    return reduce_regression(_matrix(X), _matrix(Y), intercept, weights, _matrix(future), random)


def mean_vector(Y: Any, basis: Any = None) -> Means:
    """Reduce one sample."""
    return reduce_means([_matrix(Y)], _matrix(basis))


def two_sample(Y1: Any, Y2: Any, basis: Any = None) -> Means:
    """Reduce two samples."""
    return reduce_means([_matrix(Y1), _matrix(Y2)], _matrix(basis))


def design_for(problem: Regression, X: Any) -> np.ndarray:
    """New predictors as `float[m, K]`, coded as the problem's own were."""
    return np.asarray(_matrix(X), float)


class RegressionData(NamedTuple):
    """Checked arrays. All fields but the last are the arguments of `reduce_regression`."""

    x: Any
    y: Any
    intercept: bool
    weights: Any
    future: Any
    random: Any
    labels: Labels | None


class SampleData(NamedTuple):
    """Checked arrays. All fields but the last are the arguments of `reduce_means`."""

    samples: list[Any]
    basis: Any
    labels: Labels | None


def read_regression(
    X: Any,
    Y: Any,
    intercept: bool = True,
    weights: Any = None,
    future: Any = None,
    random: Any = None,
    *,
    missing: str = "raise",
    groups: Any = None,
    marginality: bool = True,
) -> RegressionData:
    """The arrays that `regression` reduces."""
    weights, random = (None if v is None else _matrix(v)[:, 0] for v in (weights, random))
    return RegressionData(_matrix(X), _matrix(Y), intercept, weights, _matrix(future), random, None)


def read_samples(
    samples: Sequence[Any], basis: Any = None, *, missing: str = "raise", groups: Any = None
) -> SampleData:
    """The arrays that `mean_vector` and `two_sample` reduce."""
    return SampleData([_matrix(sample) for sample in samples], _matrix(basis), None)
