"""Moves inside a trace, where every shape is fixed."""

import jax.numpy as jnp
import numpy as np

from jaxaic._scoring import Scorer, filled, gram_width, repaired, score_stack
from jaxaic.linalg import Array, listed
from jaxaic.search._core import Space
from jaxaic.search._local._moves import Moves, column_toggles, quick_moves


class TracedMoves(Moves):
    """No candidate has more than `width` columns."""

    def __init__(self, scorer: Scorer, space: Space, width: int) -> None:
        self.scorer, self.problem, self.space, self.width = scorer, scorer.problem, space, width

    def _columns(self, terms: Array) -> Array:
        return self.problem.spanning(self.space.columns(terms))

    def score(self, terms: Array) -> Array:
        return score_stack(self.scorer, self._columns(terms))

    def _positions(self, terms: Array) -> Array:
        positions, used = listed(terms, min(self.width, len(terms)))
        return jnp.append(jnp.where(used, positions, len(terms)), len(terms))

    def _scores(self, terms: Array, dropped: Array, wanted: Array) -> Array:
        scorer, across = self.scorer, wanted.shape[1]

        def masks_at(positions: Array) -> Array:
            return self._columns(
                self._after(terms, dropped[positions // across], positions % across)
            )

        scores = jnp.where(wanted, np.nan, np.inf).astype(self.problem.dtype).ravel()
        if scorer.minors is not None and self.space.plain:
            found = quick_moves(
                scorer, (column_toggles(terms, self.width, dropped), wanted.ravel())
            )
            scores = jnp.where(terms.sum() > self.width, scores, found)
        elif scorer.minors is not None:
            width = min(self.width, gram_width(self.problem))
            chunk = scorer.chunk(width)
            scores = filled(scores, lambda at: scorer.mask_scores(masks_at(at), width), chunk)
        return repaired(scorer, scores, masks_at, self.width).reshape(wanted.shape)
