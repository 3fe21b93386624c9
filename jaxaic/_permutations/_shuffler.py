"""Random permutations and sign flips of the rows."""

from collections.abc import Iterator

import numpy as np


class Shuffler:
    """Draws of row orders and signs. They do not depend on how many are asked for at a time."""

    def __init__(self, draws: int, seed: int, permutes: bool, flips: bool) -> None:
        self.draws, self.permutes, self.flips = draws, permutes, flips
        self._for_orders, self._for_signs = np.random.default_rng(seed).spawn(2)

    def chunks(self, rows: int, chunk: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """One step's draws, `chunk` at a time."""
        for start in range(0, self.draws, chunk):
            count = min(chunk, self.draws - start)
            orders, signs = np.tile(np.arange(rows), (count, 1)), np.ones((count, 1))
            if self.permutes:
                self._for_orders.permuted(orders, axis=1, out=orders)
            if self.flips:
                signs = np.where(self._for_signs.random((count, rows)) < 0.5, -1.0, 1.0)
            yield orders, signs
