"""The forward walk that prices each further column by shuffling rows. Plain NumPy, on the host."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxaic.criteria._falls import falls, largest_falls
from jaxaic.linalg import positive
from jaxaic.problems import Regression

_STEPS_PAST_LOWEST = 3
# A chunk of draws may hold this many numbers, or as many as the predictors do.
_CHUNK_ENTRIES = 2**18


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


class _Residuals:
    """The predictors and responses, less what the model so far explains."""

    def __init__(self, problem: Regression) -> None:
        assert problem.rows is not None
        x, y, root_weights = problem.rows
        self.x, self.tolerance = x.copy(), 4 * problem.x_tolerance
        # Only YY' matters, which n columns can hold.
        self.y = y if problem.p <= len(y) else np.linalg.qr(y.T, mode="r").T
        self.ridge = problem.p / (len(y) - 1)
        self.spanned = (root_weights / np.linalg.norm(root_weights))[None][: int(problem.intercept)]

    def gains(self) -> np.ndarray:
        scatter = self.y.T @ self.y + self.ridge * np.eye(self.y.shape[1])
        return np.linalg.inv(np.linalg.cholesky(scatter)) @ self.y.T

    def blocks(self, moves: np.ndarray) -> list[np.ndarray]:
        """Orthonormal bases `[n, T, rank]` of what the columns `moves[T, w]` add, by rank."""
        columns = np.take(self.x, moves, axis=1)
        if moves.shape[1] == 1:
            lengths = np.sqrt(np.einsum("itw,itw->tw", columns, columns))
            columns /= positive(np, lengths)
        else:
            bases, lengths, _ = np.linalg.svd(columns.swapaxes(0, 1), full_matrices=False)
            columns = bases.swapaxes(0, 1)
        ranks = np.sum(lengths > self.tolerance[moves].max(axis=1, keepdims=True), axis=1)
        return [
            np.compress(ranks == rank, columns[:, :, :rank], axis=1)
            for rank in np.unique(ranks[ranks > 0])
        ]

    def project_out(self, basis: np.ndarray) -> None:
        basis = np.linalg.qr(basis - self.spanned.T @ (self.spanned @ basis))[0]
        self.x -= basis @ (basis.T @ self.x)
        self.y = self.y - basis @ (basis.T @ self.y)
        self.spanned = np.concatenate([self.spanned, basis.T])


def column_costs(
    problem: Regression,
    included: np.ndarray,
    moves: Sequence[np.ndarray],
    shuffler: Shuffler,
    place: int,
) -> list[float]:
    """The cost of a model's first, second, ... column, as far as the walk goes.

    Args:
        problem: One that has its rows.
        included: The positions of the columns that every model has, which cost nothing.
        moves: For each width w, int[T, w]: the sets of columns that may enter together.
        shuffler: The source of each step's draws.
        place: Which of the draws' largest falls is the cost, counting from the smallest as 1.
    """
    residuals, rows = _Residuals(problem), int(problem.n)
    costs: list[float] = []
    for block in residuals.blocks(included[None]) if len(included) else []:
        residuals.project_out(block[:, 0])
        costs += [0.0] * block.shape[2]
    # Uneven noise leaves its mark on what the model's columns remove. Flipping a copy of them with
    # the candidates keeps that mark in every draw, and takes up as many rows again.
    with_model = not shuffler.permutes
    most_columns = rows // 3 if with_model else (rows + len(costs)) // 2
    score, lowest, steps_past = 0.0, 0.0, 0
    while steps_past < _STEPS_PAST_LOWEST:
        blocks = [block for some in moves for block in residuals.blocks(some)]
        blocks = [block for block in blocks if len(costs) + block.shape[2] <= most_columns]
        if not blocks:
            break
        step = residuals.gains(), residuals.spanned, blocks
        entries = (len(step[0]) + len(step[1])) * (rows + sum(block[0].size for block in blocks))
        chunk = max(1, max(_CHUNK_ENTRIES, residuals.x.size) // entries)
        largest = [
            largest_falls(*step, *draws, with_model=with_model)
            for draws in shuffler.chunks(rows, chunk)
        ]
        cost = max(0.0, float(np.sort(np.concatenate(largest))[place - 1]))
        (observed,) = falls(*step, np.arange(rows)[None], np.ones((1, 1)))
        basis = _candidate(blocks, int(observed.argmax()))
        residuals.project_out(basis)
        costs += [cost] * basis.shape[1]
        score += (cost - observed.max()) * basis.shape[1]
        lowest, steps_past = (score, 0) if score < lowest else (lowest, steps_past + 1)
    return costs


def _candidate(blocks: Sequence[np.ndarray], at: int) -> np.ndarray:
    """The basis of the candidate at a position among all the blocks."""
    first, *rest = blocks
    return first[:, at] if at < first.shape[1] else _candidate(rest, at - first.shape[1])
