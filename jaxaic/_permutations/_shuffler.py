"""Random permutations and sign flips of the rows."""

import math
import numbers
from collections.abc import Iterator

import numpy as np

from jaxaic.problems import Regression

_MOST_DRAWS = 10**6
# A chunk of draws may hold this many numbers, or as many as the predictors do.
_CHUNK_ENTRIES = 2**18


def check_draws(draws: int, seed: int) -> None:
    for name, value in {"draws": draws, "seed": seed}.items():
        if not isinstance(value, numbers.Integral):
            raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not 0 <= seed < 2**53:
        raise ValueError(f"seed must be 0 or more, and below 2**53, not {seed}.")
    if draws > _MOST_DRAWS:
        raise ValueError(
            f"draws must be at most {_MOST_DRAWS:,}, not {draws:,}. About 10 / level are enough."
        )


def fewest_draws(level: float) -> int:
    """With fewer, no p-value can be as small as `level`."""
    return max(1, math.ceil(1 / float(level) - 1 - 1e-9))


def critical_rank(level: float, draws: int) -> int:
    """⌈(1 - level)(draws + 1)⌉: the rank among the draws that a statistic must beat."""
    # Rounding must not push a whole number up to the next.
    place = max(1, math.ceil((1 - float(level)) * (draws + 1) - 1e-9))
    if place > draws:
        least = fewest_draws(level)
        raise ValueError(f"draws must be at least {least} for level={level}, not {draws}.")
    return place


def chunk_size(problem: Regression, entries: int) -> int:
    """How many draws to take at a time, if each needs so many `entries`."""
    return max(1, max(_CHUNK_ENTRIES, int(problem.n) * problem.columns) // max(1, entries))


class Shuffler:
    """Draws of row orders and factors. They do not depend on how many are asked for at a time.

    Row i of the candidates moves to row `orders[b, i]`, and is multiplied by `factors[b, i]`: a
    random sign if `flips`, and the ratio of the two rows' `root_weights` if those are given.
    """

    def __init__(
        self,
        draws: int,
        seed: int,
        permutes: bool,
        flips: bool,
        root_weights: np.ndarray | None = None,
    ) -> None:
        self.root_weights = root_weights
        self.draws, self.permutes, self.flips = draws, permutes, flips
        self._for_orders, self._for_signs = np.random.default_rng(seed).spawn(2)

    def rescaling(self, factors: np.ndarray) -> np.ndarray | None:
        """A chunk's factors, if they are more than signs."""
        return None if self.root_weights is None else factors

    def chunks(self, rows: int, chunk: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """One step's draws, `chunk` at a time."""
        for start in range(0, self.draws, chunk):
            count = min(chunk, self.draws - start)
            orders, factors = np.tile(np.arange(rows), (count, 1)), np.ones((count, 1))
            if self.permutes:
                self._for_orders.permuted(orders, axis=1, out=orders)
            if self.flips:
                factors = np.where(self._for_signs.random((count, rows)) < 0.5, -1.0, 1.0)
            if self.root_weights is not None:
                factors = factors * self.root_weights[orders] / self.root_weights
            yield orders, factors


def shufflers_for(
    problem: Regression, draws: int, seed: int, flips: bool, adjusted: bool
) -> list[Shuffler]:
    """The null distributions that a term must beat. If `adjusted`, others are fitted first."""
    assert problem.rows is not None
    flipper = Shuffler(draws, seed, permutes=False, flips=True)
    if flips:
        return [flipper]
    # A permutation keeps the responses' means, which without an intercept are part of the signal.
    signed, root_weights = not problem.intercept, problem.rows.root_weights
    shufflers = [Shuffler(draws, seed, True, signed)]
    # That suits candidates whose variance falls as the weight grows, as that of group means does.
    # For those whose variance does not, the weights must stay in place while the rows move.
    if np.ptp(root_weights) > 0:
        shufflers.append(Shuffler(draws, seed, True, signed, root_weights))
    # A fit spreads each outlier over related rows, in the responses and the candidates alike.
    # Permuting parts those rows and so understates the falls; flipping keeps them together.
    return [*shufflers, flipper] if adjusted else shufflers
