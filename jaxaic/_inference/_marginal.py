"""Permutation tests of each term given the others. They ignore selection."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from jaxaic._inference._anova import Anova, fewest_columns
from jaxaic._permutations import Residuals, chunk_size, shuffled_products, shufflers_for
from jaxaic.problems import Regression

# A draw that gives the data's statistic, up to rounding, counts against the term.
_TIE = 1e-9


def marginal_p_values(
    problem: Regression, model: Anova, draws: int, seed: int, report: Callable[[float], None]
) -> Float[np.ndarray, " S"]:
    """The share of draws, the data among them, whose pseudo-F is at least each term's.

    A draw permutes the residuals of the model without the term (Freedman and Lane 1983). They are
    R = E + qC, for the whole model's residuals E, the term's basis q and its coordinates C. So one
    permutation of E, and of every q, serves all terms.
    """
    if not len(model.terms):
        return np.zeros(0)
    count, both = int(problem.n), np.vstack([model.residuals, model.coordinates]) * model.scale
    residuals, coordinates = np.split(fewest_columns(both), [count])
    margins = np.hstack(model.margins)
    rows = np.hstack([residuals, model.basis @ margins]).T
    whole = np.hstack([model.basis, Residuals(problem).spanned.T])
    starts, width = np.r_[0, np.cumsum(model.df)], residuals.shape[1]
    residual, observed = np.sum(residuals**2), model.pooled_f()
    shuffler = shufflers_for(problem, draws, seed, flips=False, adjusted=False)[0]
    chunk = chunk_size(problem, (len(rows) + count) * whole.shape[1])
    beaten, drawn = np.ones(len(model.terms)), 0
    for orders, factors in shuffler.chunks(count, chunk):
        (products,) = shuffled_products(rows, [whole[:, None]], orders, factors)
        of_residuals, of_margins = np.split(products[:, :, 0], [width])
        common = np.einsum("rbk,rbk->b", of_residuals, of_residuals)
        for at, margin in enumerate(model.margins):
            own, of_own = margin.T @ coordinates, of_margins[starts[at] : starts[at + 1]]
            # |Q'PR|² = |Q'PE|² + <Q'Pq, 2 Q'PEC' + Q'PqCC'>, for the model's basis Q.
            cross = np.tensordot(2 * own, of_residuals, 1) + np.tensordot(own @ own.T, of_own, 1)
            fitted = common + np.einsum("wbk,wbk->b", of_own, cross)
            along = of_residuals[..., : len(margin)] @ margin
            along += np.tensordot(own.T, of_own[..., : len(margin)] @ margin, 1)
            explained = np.sum(own**2)
            left = np.maximum((residual + explained) * (1 - _TIE**1.5) - fitted, 0)
            gained = np.einsum("rbw,rbw->b", along, along)
            beaten[at] += np.sum(gained * residual >= explained * left * (1 - _TIE))
        drawn += len(orders)
        report(drawn / draws)
    return np.where(np.isnan(observed), np.nan, beaten / (draws + 1))
