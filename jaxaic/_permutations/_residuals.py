"""The state of a forward selection: the data, with the terms so far projected out."""

import numpy as np

from jaxaic.linalg import positive
from jaxaic.problems import Regression


class Residuals:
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
