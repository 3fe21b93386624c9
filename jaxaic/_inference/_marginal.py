"""Permutation tests of each term given the others. They ignore selection."""

from collections.abc import Callable

import numpy as np

from jaxaic._inference._anova import TIE, Anova, fewest_columns
from jaxaic._permutations import Residuals, chunk_size, shuffled_products, shufflers_for
from jaxaic._typing import Float
from jaxaic.problems import Regression

_ROUNDING = 1e-13


def marginal_p_values(
    problem: Regression, model: Anova, draws: int, seed: int, report: Callable[[float], None]
) -> Float[np.ndarray, " S"]:
    """The share of draws, the data among them, whose pseudo-F is at least each term's.

    A draw permutes the rows of the weighted responses (Manly 1997), and serves all the terms.
    """
    if not len(model.terms):
        return np.zeros(0)
    assert problem.rows is not None
    y, n = fewest_columns(problem.rows.y * model.scale), int(problem.n)
    # Weights make the intercept's column uneven, so a permutation does not keep y centred.
    basis = np.hstack([model.basis, Residuals(problem).spanned.T])
    margins, owners = np.hstack(model.margins), np.repeat(np.eye(len(model.df)), model.df, axis=0)
    explained = model.sums_of_squares() @ model.scale**2
    residual, total = np.sum((model.residuals * model.scale) ** 2), np.sum(y**2)
    shuffler = shufflers_for(problem, draws, seed, flips=False, adjusted=False)[0]
    chunk = chunk_size(problem, y.shape[1] * basis.shape[1] + n * min(y.shape[1], basis.shape[1]))
    as_large, drawn = np.ones(len(model.terms)), 0
    for orders, factors in shuffler.chunks(n, chunk):
        (products,) = shuffled_products(y.T, [basis[:, None]], orders, factors)
        fitted = products[:, :, 0]
        left = np.maximum(total * (1 - _ROUNDING) - np.einsum("rbk,rbk->b", fitted, fitted), 0)
        along = np.tensordot(fitted[..., : len(margins)], margins, 1)
        gained = np.einsum("rbw,rbw->bw", along, along) @ owners
        # The ratios are compared as products, since an exact fit has no residual.
        as_large += np.sum(gained * residual >= np.outer(left, explained) * (1 - TIE), axis=0)
        drawn += len(orders)
        report(drawn / draws)
    return np.where(np.isnan(model.pooled_f()), np.nan, as_large / (draws + 1))
