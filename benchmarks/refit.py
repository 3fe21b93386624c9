"""The baselines: fair NumPy loops that fit each candidate afresh."""

import numpy as np

LOG_2PI = np.log(2 * np.pi)


def aicc(X: np.ndarray, Y: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Least squares and a log determinant for each candidate."""
    (n, p), ones, scores = Y.shape, np.ones((len(Y), 1)), []
    for mask in masks:
        design = np.hstack([ones, X[:, mask]])
        residuals, k = Y - design @ np.linalg.lstsq(design, Y)[0], design.shape[1]
        L = p * LOG_2PI + np.linalg.slogdet(residuals.T @ residuals / n)[1]
        scores.append(n * L + n * p * (n + k) / (n - k - p - 1))
    return np.array(scores)


class RidgeFull:
    """For p > n: the n x n form, with YY' and the full model computed once."""

    def __init__(self, X: np.ndarray, Y: np.ndarray) -> None:
        self.X, self.outer, (self.n, self.p) = X, Y @ Y.T, Y.shape
        full, m = self._scatter(X), self.n - X.shape[1] - 1
        a2 = (np.sum(full**2) - np.trace(full) ** 2 / m) / ((m - 1) * (m + 2) * self.p)
        self.r = a2 / (np.trace(full) / (m * self.p)) ** 2

    def _scatter(self, columns: np.ndarray) -> np.ndarray:
        q = np.linalg.qr(np.hstack([np.ones((self.n, 1)), columns]))[0]
        half = self.outer - q @ (q.T @ self.outer)
        return half - (half @ q) @ q.T

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        n, p, root_p, identity, scores = self.n, self.p, self.p**0.5, np.eye(self.n), []
        for mask in masks:
            scatter, m = self._scatter(self.X[:, mask]), n - mask.sum() - 1
            ridge = np.trace(scatter) / (m * root_p)
            log_det = np.linalg.slogdet(scatter + ridge * identity)[1] + (p - n) * np.log(ridge)
            b = root_p * (1 + self.r / p * (2 / m - m * root_p / (1 + root_p)))
            scores.append(n * (p * (LOG_2PI - np.log(n)) + log_det) + n * (2 * n - m) * b)
        return np.array(scores)


class TwoSampleRidgeIdentity:
    """Solves the p x p system for each candidate. log|V + λI| is computed once."""

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        centred = np.vstack([first - first.mean(0), second - second.mean(0)])
        (self.N, self.p), scatter = centred.shape, centred.T @ centred
        self.d, self.w = first.mean(0) - second.mean(0), len(first) * len(second) / self.N
        self.ridged = scatter + np.trace(scatter) / ((self.N - 2) * self.p**0.5) * np.eye(self.p)
        self.log_det = np.linalg.slogdet(self.ridged / self.N)[1]

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        N, n, p, s, identity, scores = self.N, self.N - 2, self.p, self.p**0.5, np.eye(self.p), []
        for mask in masks:
            solved = np.linalg.solve(self.ridged, np.column_stack([self.d, identity[:, mask]]))
            cross, q = solved[mask, 0], p - mask.sum()
            distance = self.d @ solved[:, 0] - cross @ np.linalg.solve(solved[mask, 1:], cross)
            F = N * (p * LOG_2PI + self.log_det + np.log1p(self.w * distance))
            h = N * p / s * (N + 2 - q / p) * (1 + 2 / (n * p)) - N * (N + 2) * n / (
                (1 + s / p) * s
            )
            scores.append(F + h - 3 * N * q / (s * (s + q)))
        return np.array(scores)


def forward(score, columns: int, steps: int | None = None) -> np.ndarray:
    """Forward selection over a function from masks to scores."""
    mask, unit = np.zeros(columns, bool), np.eye(columns, dtype=bool)
    best = score(mask[None])[0]
    for _ in range(steps or columns):
        options = mask | unit[~mask]
        scores = score(options)
        if steps is None and scores.min() >= best:
            break
        mask, best = options[scores.argmin()], scores.min()
    return mask
