"""A least squares fit, split into what each term adds to the others."""

from typing import NamedTuple

import numpy as np

from jaxaic._typing import Bool, Float, Int
from jaxaic.problems import Regression
from jaxaic.search import Space

# A draw that gives the data's statistic, up to rounding, counts against the term.
TIE = 1e-9


class Anova(NamedTuple):
    """A model of rank k with S terms. The responses are unit columns, as the problem's are."""

    terms: Int[np.ndarray, " S"]
    basis: Float[np.ndarray, "rows k"]  # orthonormal, without the intercept
    margins: list[np.ndarray]  # for each term float[k, df]: what it adds, in `basis`, orthonormal
    coordinates: Float[np.ndarray, "k p"]  # of the fitted responses in `basis`
    residuals: Float[np.ndarray, "rows p"]  # exactly zero for a response that is fitted exactly
    residual_df: int
    scale: Float[np.ndarray, " p"]  # from unit columns to the data's units
    tolerance: Float[np.ndarray, " p"]  # a shorter part of a response is rounding

    @property
    def df(self) -> Int[np.ndarray, " S"]:
        return np.array([margin.shape[1] for margin in self.margins], int)

    def sums_of_squares(self) -> Float[np.ndarray, "S p"]:
        """How far each response's residual sum of squares would rise without each term."""
        sums = [np.sum((margin.T @ self.coordinates) ** 2, axis=0) for margin in self.margins]
        found = np.reshape(sums, (len(self.terms), len(self.scale)))
        return np.where(found > self.tolerance**2, found, 0)

    def f_by_response(self) -> Float[np.ndarray, "S p"]:
        residual = np.sum(self.residuals**2, axis=0)
        return f_ratio(self.sums_of_squares(), self.df[:, None], residual, self.residual_df)

    def pooled_f(self) -> Float[np.ndarray, " S"]:
        """The pseudo-F of redundancy analysis, whose sums of squares run over all responses."""
        residual = np.sum((self.residuals * self.scale) ** 2)
        return f_ratio(self.sums_of_squares() @ self.scale**2, self.df, residual, self.residual_df)


def f_ratio(
    explained: np.ndarray, df: np.ndarray | int, residual: np.ndarray, residual_df: int
) -> np.ndarray:
    """It is infinite if only the residual is zero, and NaN if both are or no freedom is left."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return explained / df / residual * (residual_df if residual_df > 0 else np.nan)


def _orthonormal(columns: np.ndarray, tolerance: float) -> np.ndarray:
    basis, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, lengths > tolerance]


def _margins(
    design: np.ndarray, space: Space, owners: np.ndarray, tolerance: float
) -> list[np.ndarray]:
    """For each term, a basis of what it adds to the terms that do not need it (type II).

    `design[k, columns]` has full row rank, and `owners` gives each column's term.
    """
    # Row j of the inverse is orthogonal to every column but the jth.
    inverse = np.linalg.inv(design) if design.shape[0] == design.shape[1] else None
    margins = []
    for term in np.unique(owners):
        own = owners == term
        dropped = space.with_dependants(np.arange(len(space.include)) == term)[owners]
        if inverse is not None and (dropped == own).all():
            margins.append(np.linalg.qr(inverse[own].T)[0])
            continue
        others = _orthonormal(design[:, ~dropped], tolerance)
        added = design[:, own] - others @ (others.T @ design[:, own])
        margins.append(_orthonormal(added, tolerance))
    return margins


def anova(problem: Regression, space: Space, chosen: Bool[np.ndarray, " T"]) -> Anova:
    """Fit the `chosen` terms, on the problem's own rows if it holds them."""
    x, y = (problem.x, problem.y) if problem.rows is None else problem.rows[:2]
    columns = np.flatnonzero(space.columns(chosen))
    rounding = 4 * problem.x_tolerance[columns].max(initial=0)
    basis = _orthonormal(x[:, columns], rounding)
    owners = space.columns(np.arange(len(chosen)))[columns]
    margins = _margins(basis.T @ x[:, columns], space, owners, rounding)
    coordinates, tolerance = basis.T @ y, 4 * problem.y_tolerance + rounding
    residuals = y - basis @ coordinates
    residuals *= np.linalg.norm(residuals, axis=0) > tolerance
    residual_df = int(problem.n) - problem.intercept - basis.shape[1]
    fit = coordinates, residuals, residual_df, problem.y_scale, tolerance
    return Anova(np.flatnonzero(chosen), basis, margins, *fit)


def fewest_columns(y: Float[np.ndarray, "n p"]) -> Float[np.ndarray, "n r"]:
    """At most n columns with the same YY', which is all that pooled sums of squares depend on."""
    return y if y.shape[1] <= len(y) else np.linalg.qr(y.T, mode="r").T
