"""Random permutations and sign flips of the rows."""

from collections.abc import Iterator

import numpy as np

from jaxaic.problems import Regression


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
