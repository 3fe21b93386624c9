"""Running totals over replicates: bounded in size, and the same however replicates are grouped."""

from typing import NamedTuple

import numpy as np

_MOST_MODELS = 2**14


class Estimate(NamedTuple):
    value: np.ndarray
    se: np.ndarray


def proportion(counts: np.ndarray, total: int) -> Estimate:
    share = counts / total
    return Estimate(share, np.sqrt(share * (1 - share) / total))


class Moments:
    """The joint moments of two arrays a and b, entry by entry, in float64."""

    def __init__(self) -> None:
        self._origin = np.array(np.nan)
        self._sums = np.array(0.0)

    def add(self, used: np.ndarray, a: np.ndarray, b: np.ndarray | None = None) -> None:
        """Take in `[replicates, ...]` arrays, where `used` is true. Give `b` always or never."""
        pair = np.stack([a] if b is None else [a, b], axis=1, dtype=float)
        used = np.broadcast_to(used[:, None], pair.shape)
        if np.isnan(self._origin).any():
            # Powers are taken about an entry's first finite value, so that large scores keep
            # their digits.
            finite = used & np.isfinite(pair)
            first = np.take_along_axis(pair, finite.argmax(0)[None], 0)[0]
            self._origin = np.where(np.isnan(self._origin) & finite.any(0), first, self._origin)
        pair = np.where(used, pair - np.nan_to_num(self._origin), 0)
        a, aa = pair[:, 0], pair[:, 0] ** 2
        powers = [used[:, 0], a, aa, aa * a, aa * aa]
        if b is not None:
            b = pair[:, 1]
            powers += [b, b * b, a * b, aa * b]
        terms = np.stack(powers, axis=1)
        # NumPy adds along a first axis one row after another, so this continues a single sum.
        terms[0] += self._sums
        self._sums = terms.sum(0)

    @property
    def count(self) -> np.ndarray:
        return self._sums[0]

    def _estimate(self, value: np.ndarray, variance: np.ndarray) -> Estimate:
        """A mean of terms whose variance about it is `variance`."""
        se = np.sqrt(np.maximum(variance, 0) / (self.count - 1))
        return Estimate(value, np.where(self.count > 1, se, np.nan))

    def summary(self) -> dict[str, Estimate]:
        """The means of a, of b and of a - b; the sd of a; and var(a) + mean(b)² as "mse"."""
        _, a, aa, aaa, aaaa, *with_b = self._sums / self.count
        b, bb, ab, aab = with_b or [np.zeros_like(a)] * 4
        origin = np.nan_to_num(self._origin)
        mean_a = origin[0] + a
        mean_b = b + (origin[1] if with_b else 0)
        var_a, var_b, covariance = np.maximum(aa - a * a, 0), bb - b * b, ab - a * b
        # The last two standard errors are by the delta method, over q = (a - mean(a))².
        var_q = aaaa - 4 * a * aaa + 6 * a * a * aa - 3 * a**4 - var_a**2
        cov_qb = aab - aa * b - 2 * a * covariance
        sd = np.sqrt(var_a * self.count / (self.count - 1))
        return {
            "a": self._estimate(mean_a, var_a),
            "b": self._estimate(mean_b, var_b),
            "a - b": self._estimate(mean_a - mean_b, var_a + var_b - 2 * covariance),
            "sd": self._estimate(sd, np.where(var_a == 0, 0, var_q / (4 * var_a))),
            "mse": self._estimate(
                var_a + mean_b**2, var_q + 4 * mean_b**2 * var_b + 4 * mean_b * cov_qb
            ),
        }


class ModelCounts:
    """How often each of several choosers picked each model and each column.

    Only the first `_MOST_MODELS` distinct models get a count of their own, which is exact.
    """

    def __init__(self, choosers: int, columns: int) -> None:
        self.columns = np.zeros((choosers, columns), np.int64)
        self._models: dict[bytes, np.ndarray] = {}

    def add(self, masks: np.ndarray, used: np.ndarray) -> None:
        """Take in `masks[replicates, choosers, columns]`, where `used` is true."""
        self.columns += np.sum(masks & used[..., None], axis=0)
        packed = np.packbits(masks, axis=-1)
        for replicate, chooser in np.argwhere(used).tolist():
            model = packed[replicate, chooser].tobytes()
            if model not in self._models and len(self._models) < _MOST_MODELS:
                self._models[model] = np.zeros(len(self.columns), np.int64)
            if model in self._models:
                self._models[model][chooser] += 1

    def ranked(self) -> tuple[np.ndarray, np.ndarray]:
        """Masks `[M, columns]` and counts `[choosers, M]`: by count, then size, then position."""
        (choosers, columns), seen = self.columns.shape, len(self._models)
        packed = np.frombuffer(b"".join(self._models), np.uint8).reshape(seen, -(-columns // 8))
        masks = np.unpackbits(packed, axis=1, count=columns).astype(bool)
        counts = np.array(list(self._models.values()), np.int64).reshape(seen, choosers).T
        order = np.lexsort([*~packed.T[::-1], masks.sum(1), -counts.sum(0)])
        return masks[order], counts[:, order]
