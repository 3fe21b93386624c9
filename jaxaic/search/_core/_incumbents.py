"""The best candidates so far, in an order that no batch size or device count can change."""

import numpy as np

from jaxaic._typing import Array, Bool, Float, Scalar, Shaped
from jaxaic.linalg import namespace, padded
from jaxaic.search._core._space import Masks, Positions, Scores

# Scores that are equal in exact arithmetic differ by less than this fraction after rounding.
TIE = 1e-12
# Kept beyond `top`, so that the list is still right after its members are scored again.
_SPARE = 8


def tied_with(score: Scalar | Scores) -> Scalar | Scores:
    """Give the highest score that ties with `score`."""
    return score * (1 + TIE * namespace(score).sign(score))


def ranking(masks: Masks, scores: Scores) -> Positions:
    """Order candidates by score, ties by size, and then those with earlier terms first."""
    order = np.argsort(scores, kind="stable")
    ascending = scores[order]
    tie_group = np.cumsum(np.append(False, ascending[1:] > tied_with(ascending[:-1])))[: len(order)]
    if not len(order) or tie_group[-1] == len(order) - 1:
        return order
    position = np.unique(keys(~masks[order]), return_inverse=True)[1]
    return order[np.lexsort((position, masks[order].sum(1), tie_group))]


def keys(masks: Masks) -> Shaped[np.ndarray, "_"]:
    """Pack each mask into one value that can be sorted and hashed."""
    packed = np.packbits(padded(masks, len(masks), masks.shape[1] or 1), axis=1)
    return np.ascontiguousarray(packed).view(f"V{packed.shape[1]}")[:, 0]


class Incumbents:
    """What has been found: the best `top` masks of terms, and the best of each size.

    Attributes:
        masks, scores: Up to `capacity` of the best, in the order of `ranking`.
        size_masks, size_scores: The best of each size that has been seen, smallest first.
    """

    def __init__(self, *, top: int, terms: int) -> None:
        self.top, self.capacity = top, top + _SPARE
        self.masks, self.scores = np.zeros((0, terms), bool), np.zeros(0)
        self.size_masks, self.size_scores = self.masks, self.scores

    @property
    def threshold(self) -> Scalar:
        """No candidate with a higher score can reach the top list."""
        return tied_with(self.scores[self.top - 1]) if len(self.scores) >= self.top else np.inf

    @property
    def size_thresholds(self) -> Float[np.ndarray, "sizes"]:
        """For each size, the score above which a candidate is not the best of that size."""
        thresholds = np.full(self.masks.shape[1] + 1, np.inf)
        thresholds[self.size_masks.sum(1)] = tied_with(self.size_scores)
        return thresholds

    def members(self) -> tuple[Masks, Scores]:
        """List every mask that is held, with its score."""
        return np.vstack([self.masks, self.size_masks]), np.append(self.scores, self.size_scores)

    def holds(self, masks: Bool[Array, "N T"]) -> Bool[np.ndarray, "N"]:
        """Tell which of the masks are members."""
        held = set(keys(self.members()[0]).tolist())
        return np.array([key in held for key in keys(masks).tolist()], bool)

    def offer(self, masks: Masks, scores: Scores) -> None:
        """Consider candidates. One that is already held takes its new score."""
        held_masks, held_scores = self.members()
        masks, scores = np.concatenate([masks, held_masks]), np.append(scores, held_scores)
        distinct = np.unique(keys(masks), return_index=True)[1]
        distinct = distinct[scores[distinct] < np.inf]
        order = distinct[ranking(masks[distinct], scores[distinct])]
        best_of_size = order[np.unique(masks[order].sum(1), return_index=True)[1]]
        self.masks, self.scores = masks[order[: self.capacity]], scores[order[: self.capacity]]
        self.size_masks, self.size_scores = masks[best_of_size], scores[best_of_size]
