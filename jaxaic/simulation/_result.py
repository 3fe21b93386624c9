"""What `simulate` returns."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from jaxaic.simulation._text import aligned, model_name, with_error

_MOST_ROWS = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Figures:
    """Monte Carlo estimates as NumPy arrays, for C criteria, M models and K columns.

    After a search, the `[C, M]` figures from `valid` to `mse` are `[C]` instead, and describe the
    model that was found. A figure that needs a truth is None without one.

    Attributes:
        frequency: `[C, M]`, the share of replicates in which each model was chosen.
        inclusion: `[C, K]`, the share in which each column was.
        size: `[C]`, the mean number of columns chosen.
        valid: `[C, M]`, the share with a finite score. The next five figures are over those.
        score: `[C, M]`, the mean score.
        sd: `[C, M]`, the standard deviation of the score.
        risk: `[C, M]`, the mean loss, under the criterion's own estimate of the covariance.
        bias: `[C, M]`, `score - risk`.
        mse: `[C, M]`, the mean of (a replicate's score - risk)², which is `bias² + sd²`.
        regret: `[C]`, the mean loss of the chosen model less that of the best mask in the same
            replicate. After a search, less that of the true model.
        error: `[C]`, the chosen model's squared error in the predicted means, in the metric of the
            true covariance. Unlike `regret`, it is on one scale for all criteria.
        correct: `[C]`, the share of replicates in which the true model was chosen.
        se: The Monte Carlo standard error of each figure, under the same names.
    """

    frequency: np.ndarray
    inclusion: np.ndarray
    size: np.ndarray
    valid: np.ndarray
    score: np.ndarray
    sd: np.ndarray
    risk: Any = None
    bias: Any = None
    mse: Any = None
    regret: Any = None
    error: Any = None
    correct: Any = None
    se: Any = None

    def _row(self, at: int) -> "Figures":
        values = {field.name: getattr(self, field.name) for field in fields(Figures)}
        se = values.pop("se")
        rows = {name: value[at] for name, value in values.items() if value is not None}
        return Figures(**rows, se=None if se is None else se._row(at))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Simulation(Figures):
    """The `Figures` of a simulation. `simulation["aicc"]` gives those of one criterion.

    Attributes:
        criteria: The criteria's names.
        masks: `bool[M, K]`: the masks given, or the models that a search found, commonest first.
        columns: A label for each column.
        replicates: How many replicates were drawn.
        search: The name of the search, or None if masks were given.
        target: What the risk is of predicting, or None without a truth.
    """

    criteria: tuple[str, ...]
    masks: np.ndarray
    columns: Sequence[Hashable]
    replicates: int
    search: str | None
    target: str | None

    @property
    def models(self) -> tuple[tuple[Hashable, ...], ...]:
        """The labels of each mask's columns."""
        return tuple(tuple(itertools.compress(self.columns, mask)) for mask in self.masks)

    def __getitem__(self, criterion: str) -> Figures:
        if criterion not in self.criteria:
            raise KeyError(f"{criterion!r} was not simulated. These were: {list(self.criteria)}.")
        return self._row(self.criteria.index(criterion))

    def __repr__(self) -> str:
        how = f"{self.search} search" if self.search else f"{len(self.masks):,} candidates"
        risk = f", risk of predicting {self.target}" if self.target else ""
        parts = [f"{self.replicates:,} replicates, {how}{risk}", self._by_criterion()]
        parts.append(self._by_model("chosen", lambda at: f"{self.frequency[at]:.3f}"))
        if self.bias is not None and not self.search:
            parts.append(self._by_model("bias", lambda at: self._shown("bias", at)))
        if len(self.masks) > _MOST_ROWS:
            parts.append(f"The {_MOST_ROWS} commonest of {len(self.masks):,} models are shown.")
        return "\n\n".join(parts)

    def _shown(self, name: str, at: Any) -> str:
        return with_error(getattr(self, name)[at], getattr(self.se, name)[at])

    def _by_criterion(self) -> str:
        wanted = ["size", "correct", "error", "regret", *["bias"] * bool(self.search)]
        names = [name for name in wanted if getattr(self, name) is not None]
        rows = [
            [criterion, *(self._shown(name, at) for name in names)]
            for at, criterion in enumerate(self.criteria)
        ]
        return aligned([["criterion", *names], *rows])

    def _by_model(self, title: str, cell: Callable[[tuple[int, int]], str]) -> str:
        shown = np.sort(np.argsort(-self.frequency.sum(0), kind="stable")[:_MOST_ROWS])
        rows = [
            [model_name(self.masks[model], self.columns)]
            + [cell((criterion, model)) for criterion in range(len(self.criteria))]
            for model in shown
        ]
        return aligned([[title, *self.criteria], *rows])
