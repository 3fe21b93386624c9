"""The moments of each group by itself, which the pooled scatter matrix does not keep."""

from typing import NamedTuple

import numpy as np

from jaxaic.linalg import positive


class Moments(NamedTuple):
    """One group's sample cumulants, for each component. Those that do not exist are 0."""

    rows: int
    variance: np.ndarray  # [p], in units in which the pooled sum of squares is 1
    skewness: np.ndarray  # [3, p]: of all rows, of the even ones and of the odd ones
    kurtosis: np.ndarray  # [p], the excess over the normal's


def _cumulants(rows: int, sums: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """k2, k3 / k2^(3/2) and k4 / k2², from Fisher's k statistics of the first four power sums."""
    s1, s2, s3, s4 = sums
    n, mean, found = rows, s1 / max(1, rows), np.zeros_like(sums[1:])
    m2 = s2 - mean * s1
    varies = m2 > tolerance**2 + tolerance * s2
    if n > 1:
        found[0] = varies * m2 / (n - 1)
    k2 = positive(np, found[0])
    if n > 2:
        m3 = s3 - 3 * mean * s2 + 2 * mean**2 * s1
        found[1] = varies * n * m3 / ((n - 1) * (n - 2) * k2 * np.sqrt(k2))
    if n > 3:
        m4 = s4 - 4 * mean * s3 + 6 * mean**2 * s2 - 3 * mean**2 * mean * s1
        k4 = (n * (n + 1) * m4 / (n - 1) - 3 * m2**2) / ((n - 2) * (n - 3))
        found[2] = varies * k4 / k2**2
    return found


def _power_sums(values: np.ndarray) -> np.ndarray:
    squares = values * values
    higher = (np.einsum("ij,ij->j", squares, factor) for factor in (values, squares))
    return np.array([values.sum(0), squares.sum(0), *higher])


def moments_of(unit: np.ndarray, tolerance: np.ndarray) -> Moments:
    """For one group's rows of the centred unit columns, which are rounded by up to `tolerance`."""
    halves = unit[::2], unit[1::2]
    sums = [_power_sums(half) for half in halves]
    variance, skewness, kurtosis = _cumulants(len(unit), sums[0] + sums[1], tolerance)
    of_halves = (_cumulants(len(h), s, tolerance)[1] for h, s in zip(halves, sums, strict=True))
    return Moments(len(unit), variance, np.array([skewness, *of_halves]), kurtosis)
