"""The designs of four published simulation studies, ready for `simulate`.

Each function returns a design, whose `masks` are the paper's candidates. Settings of one shape
share their compiled code.

Example:
    >>> import jaxaic as ja
    >>> design = ja.simulation.designs.yamamura(p=100, rho=0.2, delta=8)
    >>> study = ja.simulate(0, design, "ridge_full", design.masks, replicates=200, risk=False)
    >>> study.models[study.frequency.argmax()]
    (0, 1, 2)
"""

import itertools
from typing import Literal

import numpy as np
import scipy.linalg

from jaxaic.simulation._draws import Autoregression, FixedRegression, RandomRegression, Samples

__all__ = [
    "delsole_tippett",
    "delsole_tippett_autoregression",
    "satoh",
    "srivastava_kubokawa",
    "yamamura",
]

_SATOH_COEFFICIENTS = (
    (0.563, -1.693),
    (-0.687, -2.698),
    (-1.188, -0.425),
    (0.983, 1.578),
    (0.676, 1.554),
    (-1.335, -0.307),
)
_SATOH_COVARIANCE = ((1.120, 0.731), (0.731, 1.256))


def _nested(count: int, columns: int) -> np.ndarray:
    return np.tri(count, columns, -1, dtype=bool)


def _falling(p: int) -> np.ndarray:
    """(p - j + 1)/p for j from 1 to p."""
    return np.arange(p, 0, -1) / p


def _covariance(p: int, rho: float, power: float) -> np.ndarray:
    """Standard deviations that fall from 3 to 2, and correlations rho^(|i - j|^power)."""
    if not (0 <= rho < 1 or (power == 1 and -1 < rho < 0)):
        raise ValueError(f"rho = {rho} does not give a correlation matrix: use 0 <= rho < 1.")
    deviations = 2 + _falling(p)
    return scipy.linalg.toeplitz(rho ** (np.arange(p) ** power)) * np.outer(deviations, deviations)


def _is_random(target: str) -> bool:
    if target not in ("random", "same"):
        raise ValueError(f'target must be "random" or "same", not {target!r}.')
    return target == "random"


def yamamura(p: int = 20, rho: float = 0.2, delta: float = 8.0, n: int = 20) -> FixedRegression:
    """Choose the degree of a polynomial, from 0 to 7, for many responses. The truth is a cubic.

    The paper's points were uniform on [-1, 1], and these are evenly spaced.

    Args:
        p: The number of responses. The paper has 20 and 100.
        rho: The correlation of neighbouring responses. The paper has 0.2 and 0.8.
        delta: The strength of the cubic. The paper has 0 and 8.
        n: The number of rows.

    Returns:
        A design for `simulate`, whose `masks` are the 8 degrees.

    Raises:
        ValueError: If `rho` is not in [0, 1).

    References:
        Yamamura, Yanagihara and Srivastava (2008), Variable selection in multivariate linear
        regression models with fewer observations than the dimension.
    """
    x = np.linspace(-1, 1, n)[:, None] ** np.arange(1, 8)
    lower, upper = delta * (1 + _falling(p)), delta * (2 + _falling(p))
    coefficients = np.concatenate([[lower, -upper, lower], np.zeros((4, p))])
    return FixedRegression.of(x, coefficients, _covariance(p, rho, 1 / 7), _nested(8, 7), -lower)


def satoh(n: int = 20, columns: int = 4, seed: int = 0) -> FixedRegression:
    """Predict two responses at 20 future rows, with no intercept.

    Args:
        n: The number of rows. The paper has 20 and 200.
        columns: 4, of which the first two matter, or 6, of which all do.
        seed: Draws the standard normal predictors of the present and future rows.

    Returns:
        A design for `simulate`, whose `masks` are all subsets but the empty one.

    Raises:
        ValueError: If `columns` is neither 4 nor 6.

    References:
        Satoh (1999), Modification of AIC-type criterion in multivariate normal linear regression
        with a future experiment.
    """
    if columns not in (4, 6):
        raise ValueError(f"Satoh gives coefficients for 4 or 6 columns, not {columns}.")
    coefficients = np.array(_SATOH_COEFFICIENTS[:columns])
    if columns == 4:
        coefficients[2:] = 0
    rows = np.random.default_rng(seed).normal(size=(20 + n, 6))[:, :columns]
    subsets = np.array(list(itertools.product([False, True], repeat=columns)))[1:, ::-1]
    masks = subsets[np.argsort(subsets.sum(1), kind="stable")]
    covariance = np.array(_SATOH_COVARIANCE)
    return FixedRegression.of(rows[20:], coefficients, covariance, masks, future=rows[:20])


def srivastava_kubokawa(
    rows: int | tuple[int, ...] = 100, p: int = 40, k: int = 4, rho: float = 0.3
) -> Samples:
    """Choose how many leading components of a mean are not zero, or differ between two samples.

    Each replicate draws its own true means.

    Args:
        rows: The size of one sample, or a pair of sizes for two.
        p: The number of components.
        k: The true number.
        rho: The correlation of neighbouring components.

    Returns:
        A design for `simulate`, whose `masks` hold the first 0 to k + 3 components.

    Raises:
        ValueError: If `k` is not from 0 to p - 3, `rho` is not in (-1, 1), or `rows` has neither
            one size nor two.

    References:
        Srivastava and Kubokawa (2007), Akaike information criterion for selecting components of
        the mean vector in high dimensional data with fewer observations.
    """
    if not 0 <= k <= p - 3:
        raise ValueError(f"k must be from 0 to p - 3 = {p - 3}, not {k}.")
    sizes = tuple(np.atleast_1d(rows).tolist())
    if len(sizes) not in (1, 2):
        raise ValueError(f"rows must be one sample size or two, not {rows}.")
    if len(sizes) == 1:
        offsets = ranges = (-1.0) ** np.arange(1, k + 1)[None]
    else:
        offsets, ranges = np.zeros((2, k)), np.outer([1.5, -1.5], np.ones(k))
    covariance = _covariance(p, rho, 1)
    factor = np.linalg.cholesky(covariance).T
    return Samples(offsets, ranges, covariance, factor, _nested(k + 4, p), sizes)


def delsole_tippett(target: Literal["random", "same"] = "random", n: int = 10) -> RandomRegression:
    """Choose among 6 random predictors, where y = 1 + 2 x1 + 3 x2 + noise.

    Args:
        target: "random" takes the risk at new predictors, and "same" at the observed ones.
        n: The number of rows.

    Returns:
        A design for `simulate`, whose `masks` hold the first 0 to 6 predictors.

    Raises:
        ValueError: For any other `target`.

    References:
        DelSole and Tippett (2021), Correcting the corrected AIC.
    """
    return RandomRegression(np.array([2.0, 3, 0, 0, 0, 0]), _nested(7, 6), n, _is_random(target))


def delsole_tippett_autoregression(
    target: Literal["random", "same"] = "random", n: int = 23
) -> Autoregression:
    """Choose the order of the stationary series y(t) = 0.99 y(t-1) - 0.8 y(t-2) + noise.

    Args:
        target: "random" takes the risk for an independent series, and "same" at the observed lags.
        n: The number of rows that remain after the lags.

    Returns:
        A design for `simulate`, whose `masks` are the orders from 0 to 19.

    Raises:
        ValueError: For any other `target`.

    References:
        DelSole and Tippett (2021), Correcting the corrected AIC.
    """
    first, second, orders = 0.99, -0.8, 19
    correlations = [1.0, first / (1 - second)]
    while len(correlations) < n + orders:
        correlations.append(first * correlations[-1] + second * correlations[-2])
    variance = 1 / (1 - first * correlations[1] - second * correlations[2])
    covariance = variance * scipy.linalg.toeplitz(correlations)
    return Autoregression(
        coefficients=np.pad([first, second], (0, orders - 2)),
        lag_covariance=covariance[:orders, :orders],
        factor=np.linalg.cholesky(covariance).T,
        masks=_nested(orders + 1, orders),
        random=_is_random(target),
    )
