"""The best candidates so far, in an order that no batch size or device count can change."""

from typing import Any

import numpy as np

from jaxaic.linalg import namespace, padded

# Scores that are equal in exact arithmetic differ by less than this share after rounding.
TIE = 1e-12
# Kept beyond `top`, so that the list is still right after its members are scored again.
_SPARE = 8


def tied_with(score: Any) -> Any:
    """The highest score that ties with `score`."""
    return score * (1 + TIE * namespace(score).sign(score))


def ranking(masks: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The order by score, then size, then earlier positions first."""
    order = np.argsort(scores, kind="stable")
    ascending = scores[order]
    tie_group = np.cumsum(np.append(False, ascending[1:] > tied_with(ascending[:-1])))[: len(order)]
    if not len(order) or tie_group[-1] == len(order) - 1:
        return order
    position = np.unique(keys(~masks[order]), return_inverse=True)[1]
    return order[np.lexsort((position, masks[order].sum(1), tie_group))]


def keys(masks: np.ndarray) -> np.ndarray:
    """One sortable value for each mask."""
    packed = np.packbits(padded(masks, len(masks), masks.shape[1] or 1), axis=1)
    return np.ascontiguousarray(packed).view(f"V{packed.shape[1]}")[:, 0]


class Leaderboard:
    """The best `top` masks of terms, and the best of each size."""

    def __init__(self, top: int, terms: int) -> None:
        self.top = top
        self.masks, self.scores = np.zeros((0, terms), bool), np.zeros(0)
        self.size_masks, self.size_scores = self.masks, self.scores

    @property
    def capacity(self) -> int:
        return self.top + _SPARE

    @property
    def threshold(self) -> float:
        """No candidate with a higher score can reach the top list."""
        return tied_with(self.scores[self.top - 1]) if len(self.scores) >= self.top else np.inf

    @property
    def size_thresholds(self) -> np.ndarray:
        """For each size, the score above which a candidate is not the best of that size."""
        thresholds = np.full(self.masks.shape[1] + 1, np.inf)
        thresholds[self.size_masks.sum(1)] = tied_with(self.size_scores)
        return thresholds

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """Every mask held, with its score."""
        return np.concatenate([self.masks, self.size_masks]), np.append(
            self.scores, self.size_scores
        )

    def holds(self, masks: np.ndarray) -> np.ndarray:
        """Which of the masks are among its members."""
        held = set(keys(self.members()[0]).tolist())
        return np.array([key in held for key in keys(masks).tolist()], bool)

    def offer(self, masks: np.ndarray, scores: np.ndarray) -> None:
        """Consider candidates. One that is already held takes its new score."""
        held_masks, held_scores = self.members()
        masks, scores = np.concatenate([masks, held_masks]), np.append(scores, held_scores)
        distinct = np.unique(keys(masks), return_index=True)[1]
        distinct = distinct[scores[distinct] < np.inf]
        order = distinct[ranking(masks[distinct], scores[distinct])]
        best_of_size = order[np.unique(masks[order].sum(1), return_index=True)[1]]
        self.masks, self.scores = masks[order[: self.capacity]], scores[order[: self.capacity]]
        self.size_masks, self.size_scores = masks[best_of_size], scores[best_of_size]
