"""Seeded ill-conditioned designs, and their scores from a refit in extended precision."""

import functools
import itertools

import numpy as np
import scipy.linalg

import jaxaic as ja
from tests import reference

ROWS, COLUMNS = 40, 8
EVERY_MASK = np.array(list(itertools.product([True, False], repeat=COLUMNS)))
KINDS = "chain", "kahan", "polynomial", "smooth", "near_exact"


def _columns(kind, hardness, noise):
    """`hardness` runs from 0 to 1, and the condition number grows with it."""
    t = np.linspace(0, 1, len(noise))[:, None]
    if kind == "chain":
        return np.column_stack([noise[:, 0], noise[:, :-1] + 100**-hardness * noise[:, 1:]])
    if kind == "kahan":
        sine = 100**-hardness
        triangle = np.eye(COLUMNS) - np.sqrt(1 - sine**2) * np.tri(COLUMNS, k=-1).T
        return noise @ (sine ** np.arange(COLUMNS)[:, None] * triangle)
    if kind == "polynomial":
        return (2 * t - 1 + 8 * hardness) ** np.arange(1, COLUMNS + 1)
    return np.exp(-0.5 * ((t - np.linspace(0, 1, COLUMNS)) / (0.1 + 1.5 * hardness)) ** 2)


def design(kind, condition, seed, responses=2, rows=ROWS):
    """Shuffled predictors of about this condition, and responses along their weakest direction."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    noise = rng.normal(size=(rows, COLUMNS))
    if kind == "near_exact":
        X = noise + rng.normal(size=(rows, 1))
        signal = X[:, :3] @ rng.normal(size=(3, responses))
        return X, signal + rng.normal(size=signal.shape) / condition**0.5
    low, high = 0.0, 1.0
    for _ in range(20):
        X = _columns(kind, middle := (low + high) / 2, noise)
        left, values, _ = np.linalg.svd((X - X.mean(0)) / X.std(0), full_matrices=False)
        low, high = (middle, high) if values[0] < condition * values[-1] else (low, middle)
    signal = rows**0.5 * left[:, [0, -2, -1]] @ rng.normal(size=(3, responses))
    return X[:, rng.permutation(COLUMNS)], signal + rng.normal(size=signal.shape)


def _extended_basis(columns):
    basis = columns.astype(np.longdouble)
    for at in range(basis.shape[1]):
        for _ in range(2):
            basis[:, at] -= basis[:, :at] @ (basis[:, at] @ basis[:, :at])
        basis[:, at] /= np.sqrt(basis[:, at] @ basis[:, at])
    return basis.astype(float)


class Case:
    """A regression, or a mean with the design as its basis. The literal formulas see only the
    spans of the chosen and of all columns, so they are given orthonormal bases of those."""

    def __init__(self, means, name, kind, condition, seed, responses):
        self.means, self.name = means, name
        self._truth_at = functools.cache(lambda at: self.refit(EVERY_MASK[at]))
        if means:
            self.X, shifts = design(kind, condition, seed, 1, rows=responses)
            self.Y = shifts.T + np.random.default_rng(seed).normal(size=(ROWS, responses))
            if kind == "near_exact":
                self.Y += (condition**0.5 - 1) * shifts.T
            self.problem = ja.mean_vector(self.Y, self.X)
        else:
            self.X, self.Y = design(kind, condition, seed, responses)
            self.problem = ja.regression(self.X, self.Y)

    def refit(self, mask, orthonormal=_extended_basis, dtype=float):
        X, first = self.X[:, np.argsort(~mask, kind="stable")], np.arange(COLUMNS) < mask.sum()
        Y = self.Y.astype(dtype).astype(float)
        if self.means:
            return reference.mean_score(self.name, [Y], first, basis=orthonormal(X))
        basis = orthonormal(np.column_stack([np.ones(ROWS), X]))[:, 1:]
        return reference.regression_score(self.name, basis, Y, first)

    @functools.cached_property
    def truth(self):
        return self.truth_of(EVERY_MASK)

    def truth_of(self, masks):
        places = ~masks @ (1 << np.arange(COLUMNS))[::-1]
        return np.reshape([self._truth_at(at) for at in np.ravel(places)], np.shape(places))

    def _qr_error(self, mask, dtype):
        """The worst of a few plain QR refits in this precision, on rotated rows."""

        def orthonormal(columns, seed):
            order = np.random.default_rng(seed).permutation(len(columns))
            moved = columns * (
                1
                + np.finfo(dtype).eps
                * np.cos(seed + np.arange(columns.size) ** 2.0).reshape(columns.shape)
                / 2
            )
            # NumPy's QR would work in float64 whatever it is given.
            q, _ = scipy.linalg.qr(moved[order].astype(dtype), mode="economic")
            return q[np.argsort(order)].astype(float)

        found = [
            self.refit(mask, functools.partial(orthonormal, seed=seed), dtype) for seed in range(4)
        ]
        return np.abs(np.array(found) - self.truth_of(mask)).max() + np.finfo(dtype).eps * abs(
            self.truth_of(mask)
        )

    def check(self, masks, scores, dtype):
        """Every finite score is within the promised distance, or about as near as a QR refit."""
        scores = np.asarray(scores, float)
        assert not np.isnan(scores).any()
        errors = np.where(np.isfinite(scores), np.abs(scores - self.truth_of(masks)), 0)
        for at in np.flatnonzero(errors > (1e-3 if dtype == np.float64 else 0.1)):
            assert errors[at] <= 10 * self._qr_error(masks[at], dtype), np.flatnonzero(masks[at])
        return errors
