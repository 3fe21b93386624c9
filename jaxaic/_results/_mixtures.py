"""Intervals of an average, as quantiles of the mixture of its models' t distributions."""

import numbers
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from jaxaic._results._fitting import Parts
from jaxaic._typing import Float, Int
from jaxaic.search import systematic

# So many models stand for a larger mixture.
_MOST_COMPONENTS = 200
# The t distribution is tabulated at evenly spaced arctangents, which is ten times as quick.
_NODES = 2**13
_MOST_ITERATIONS, _CHUNK_ENTRIES = 60, 2**17


def tail_of(level: Any) -> float:
    """The probability on each side of an interval."""
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
    return (1 - float(level)) / 2


def thinned(
    weights: Float[np.ndarray, " models"], most: int = _MOST_COMPONENTS
) -> tuple[Int[np.ndarray, " kept"], Float[np.ndarray, " kept"]]:
    """At most so many of the models, and weights for them that have the same sum."""
    if len(weights) <= most:
        return np.arange(len(weights)), weights
    counts = systematic(weights, most)
    return np.flatnonzero(counts), counts[counts > 0] * weights.sum() / most


class Mixtures:
    """Mixtures of shifted and scaled t distributions, which differ in their centres and scales."""

    def __init__(self) -> None:
        self._tables: dict[float, Float[np.ndarray, " nodes"]] = {}

    def _table(self, freedom: float) -> Float[np.ndarray, " nodes"]:
        if freedom not in self._tables:
            angles = np.linspace(-np.pi / 2, np.pi / 2, _NODES + 1)
            self._tables[freedom] = np.append(stdtr(freedom, np.tan(angles)), 1)
        return self._tables[freedom]

    def interval(
        self,
        tail: float,
        weights: Float[np.ndarray, " models"],
        freedoms: Float[np.ndarray, " models"],
        centres: Float[np.ndarray, "models entries"],
        scales: Float[np.ndarray, "models entries"],
    ) -> Float[np.ndarray, "2 entries"]:
        """Lower and upper limits. What the weights lack of 1 is a point mass at zero."""
        if len(weights) == 1 and weights[0] > 1 - 1e-12:
            return centres + np.array([[1], [-1]]) * stdtrit(freedoms[0], tail) * scales
        distinct, which = np.unique(freedoms, return_inverse=True)
        tables = np.concatenate([self._table(freedom) for freedom in distinct])
        mixture = _Mixture(weights, tables, which * (_NODES + 2), float(distinct[0]))
        limits, chunk = np.empty((2, centres.shape[1])), max(1, _CHUNK_ENTRIES // len(weights))
        for start in range(0, centres.shape[1], chunk):
            some = np.s_[:, start : start + chunk]
            limits[some] = [
                sign * mixture.quantile(tail, sign * centres[some], scales[some])
                for sign in (1, -1)
            ]
        return limits


class _Mixture:
    def __init__(
        self, weights: np.ndarray, tables: np.ndarray, starts: np.ndarray, least_freedom: float
    ) -> None:
        self._weights, self._tables, self._starts = weights, tables, starts[:, None]
        self._least_freedom = least_freedom

    def _cdf(self, x: np.ndarray, centres: np.ndarray, scales: np.ndarray) -> tuple[Any, Any]:
        """The distribution function of the t parts at `x`, and its derivative."""
        t = np.clip((x - centres) / scales, -1e100, 1e100)
        place = (np.arctan(t) / np.pi + 0.5) * _NODES
        node = place.astype(int)
        below = self._tables[self._starts + node]
        rise = self._tables[self._starts + node + 1] - below
        density = self._weights @ (rise / ((1 + t * t) * scales)) * (_NODES / np.pi)
        return self._weights @ (below + rise * (place - node)), density

    @np.errstate(all="ignore")
    def quantile(self, tail: float, centres: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """By Newton's method, with bisection where a step would leave the bracket."""
        mass, known = self._weights.sum(), ~np.isnan(centres + scales).any(0)
        centres, scales = np.nan_to_num(centres), np.maximum(np.nan_to_num(scales), 1e-150)
        # The quantile lies below the point mass, on it or above it.
        negative = self._cdf(np.zeros(centres.shape[1]), centres, scales)[0]
        target = np.where(negative > tail, tail, tail - (1 - mass))
        at_zero = (negative <= tail) & (target <= negative)
        t = stdtrit(self._least_freedom, np.clip(target / mass, 1e-12, 1 - 1e-12))
        ends = (centres - abs(t) * scales).min(0), (centres + abs(t) * scales).max(0)
        mean = self._weights @ centres / mass
        spread = np.sqrt(self._weights @ (scales**2 + (centres - mean) ** 2) / mass)
        x, (low, high) = np.clip(mean + t * spread, *ends), ends
        going = np.flatnonzero(known & ~at_zero & (high - low > 1e-140))
        for _ in range(_MOST_ITERATIONS):
            if not len(going):
                break
            value, density = self._cdf(now := x[going], centres[:, going], scales[:, going])
            excess = value - target[going]
            low[going] = np.where(excess < 0, now, low[going])
            high[going] = np.where(excess < 0, high[going], now)
            newton = now - excess / density
            inside = (newton >= low[going]) & (newton <= high[going])
            x[going] = np.where(inside, newton, (low[going] + high[going]) / 2)
            going = going[~inside | (abs(excess) > 1e-3 * tail)]
        return np.where(known, np.where(at_zero | (abs(x) < 1e-140), 0, x), np.nan)


def coefficient_limits(
    parts: Parts, tail: float
) -> Iterator[tuple[int, Float[np.ndarray, "2 responses"]]]:
    """The limits for each column that has weight enough for them to be other than zero."""
    holders, mixtures = defaultdict(list), Mixtures()
    for weight, fit in parts:
        for row in np.flatnonzero(~np.broadcast_to(fit.repeated, fit.columns.shape)):
            holders[fit.columns[row]].append(
                (weight, fit.freedom, fit.values[row], fit.variances[row])
            )
    for column, held in holders.items():
        weights = np.array([one[0] for one in held])
        if weights.sum() > tail:
            kept, weights = thinned(weights, _MOST_COMPONENTS // 2)
            _, freedoms, *moments = map(np.array, zip(*(held[at] for at in kept), strict=True))
            values, variances = (moment.reshape(len(kept), -1) for moment in moments)
            yield column, mixtures.interval(tail, weights, freedoms, values, variances**0.5)
