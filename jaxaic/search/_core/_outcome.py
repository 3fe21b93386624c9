"""What a search hands back."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from jaxaic._typing import Bool, Float

Stop = Literal["time_limit", "interrupt", "budget"]


class Step(NamedTuple):
    """One move of a greedy search: the terms that came and went, and the score after it."""

    added: tuple[int, ...]
    dropped: tuple[int, ...]
    score: float


class Totals(NamedTuple):
    """Sums over every candidate. A model's weight is `exp((pooled_score - score) / 2)`.

    Attributes:
        pooled_score: -2 log Σ exp(-score / 2).
        importance: The summed weight of the models with each column.
    """

    pooled_score: float
    importance: Float[np.ndarray, "K"]


@dataclass(frozen=True)
class Outcome:
    """Masks are of columns. No score is NaN or `+inf`, and `-inf` is an exact fit.

    Attributes:
        search: The name of the search that ran.
        masks: The best candidates, best first.
        scores: Their scores, in float64.
        size_masks: The best candidate seen with each number of terms, smallest first.
        size_scores: Their scores.
        proven: Whether no allowed candidate can be better, down the whole list.
        scored: How many scores were computed.
        pruned: How many candidates a bound ruled out.
        stopped: Why the search ended early, if it did. "budget" is the limit of `search="auto"`.
        gap: How far below the best score an unvisited candidate could lie, where that is known.
        totals: Present only if every candidate was scored; then the best of each size is proven.
        path: The moves of a greedy search.
        each_size: Whether the best of each size is proven.
        proof_seconds: Roughly how long a proof might take, if `search="auto"` gave one up.
    """

    search: str
    masks: Bool[np.ndarray, "top K"]
    scores: Float[np.ndarray, "top"]
    size_masks: Bool[np.ndarray, "sizes K"]
    size_scores: Float[np.ndarray, "sizes"]
    proven: bool = False
    scored: int = 0
    pruned: int = 0
    stopped: Stop | None = None
    gap: float | None = None
    totals: Totals | None = None
    path: tuple[Step, ...] = ()
    each_size: bool = False
    proof_seconds: float | None = None

    @property
    def sizes_proven(self) -> bool:
        """Whether `size_masks` are certain to be the best of their sizes."""
        return bool(self.proven and self.each_size) or self.totals is not None
