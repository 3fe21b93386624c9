"""From a formula and masks to scores: routes, chunks and repair."""

from jaxaic._scoring._eager import score_accurately, score_eagerly
from jaxaic._scoring._scorer import (
    Scorer,
    accurate_chunk,
    in_chunks,
    needs_of,
    on_device,
    score_residuals,
    score_source,
    shares_grams,
    unlabelled,
)
from jaxaic._scoring._stacks import check_single, checked_masks, score_masks
from jaxaic._scoring._traced import score_traced

__all__ = [
    "Scorer",
    "accurate_chunk",
    "check_single",
    "checked_masks",
    "in_chunks",
    "needs_of",
    "on_device",
    "score_accurately",
    "score_eagerly",
    "score_masks",
    "score_residuals",
    "score_source",
    "score_traced",
    "shares_grams",
    "unlabelled",
]
