"""Redundancy analysis: the principal components of the fitted responses (Rao 1964)."""

from typing import NamedTuple

import numpy as np

from jaxaic._inference._anova import Anova
from jaxaic._typing import Float
from jaxaic.linalg import positive
from jaxaic.problems import Regression


class Axes(NamedTuple):
    """The singular value decomposition `USV'` of the centred, weighted fitted responses."""

    eigenvalues: Float[np.ndarray, " axes"]  # the variance of the fitted responses along each axis
    total_variance: float
    loadings: Float[np.ndarray, "p axes"]  # V
    correlations: Float[np.ndarray, "columns axes"]  # of the model's columns with U
    from_columns: Float[np.ndarray, "columns axes"]  # takes a centred row of X to its row of U
    from_responses: Float[np.ndarray, "p axes"]  # does so for fitted, or observed, responses


def redundancy_analysis(problem: Regression, model: Anova, columns: np.ndarray) -> Axes:
    """Weights are scaled to a mean of 1. Each axis points towards its largest loading."""
    u, lengths, v = np.linalg.svd(model.coordinates * model.scale, full_matrices=False)
    kept = lengths > np.linalg.norm(model.tolerance * model.scale)
    signs = np.sign(v[np.arange(len(v)), np.abs(v).argmax(axis=1)])
    u, lengths, v = (u * signs)[:, kept], lengths[kept], (v.T * signs)[:, kept]
    x = problem.x if problem.rows is None else problem.rows.x
    design, mean_weight = model.basis.T @ x[:, columns], float(problem.total_weight / problem.n)
    divisor = mean_weight * (float(problem.n) - problem.intercept)
    to_axes = np.linalg.lstsq(design, u)[0] / positive(np, problem.x_scale[columns, None])
    return Axes(
        eigenvalues=lengths**2 / divisor,
        total_variance=float(np.sum(model.scale**2) / divisor),
        loadings=v,
        correlations=design.T @ u,
        from_columns=to_axes * mean_weight**0.5,
        from_responses=v / lengths * mean_weight**0.5,
    )
