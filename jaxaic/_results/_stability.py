"""What `stability` returns."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from jaxaic._inputs import labels_of
from jaxaic._results._display import Page, Shown, Table, counted, name_of
from jaxaic._results._models import terms_text
from jaxaic._results._result import Result

_MOST_TERMS, _MOST_MODELS = 20, 5


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Shown):
    """How often each column and each model was chosen. Shares are of all resamples.

    Attributes:
        result: What `select` gives on all the rows, with the same criterion and search.
        inclusion: `float[K]`, the share of resamples in which each column was chosen.
        masks: `bool[M, K]`, the models that were chosen, commonest first.
        frequency: `float[M]`, the share of each.
        undecided: The share in which no candidate was valid.
        resamples: How many were drawn.
        rows: How many rows each had.
        bootstrap: Whether rows were drawn with replacement.
    """

    result: Result
    inclusion: np.ndarray
    masks: np.ndarray
    frequency: np.ndarray
    undecided: float
    resamples: int
    rows: int
    bootstrap: bool

    @property
    def columns(self) -> Sequence[Hashable]:
        """A label for each column."""
        return labels_of(self.result.problem).columns

    @property
    def term_inclusion(self) -> dict[Hashable, float]:
        """Each term's label and the share in which it was chosen, the commonest first."""
        terms = labels_of(self.result.problem).terms
        shares = np.zeros(len(terms))
        shares[self.result._space.columns(np.arange(len(terms)))] = self.inclusion
        return {terms[at]: float(shares[at]) for at in np.argsort(-shares, kind="stable").tolist()}

    @property
    def models(self) -> tuple[tuple[Hashable, ...], ...]:
        """The terms of each of `masks`."""
        terms = labels_of(self.result.problem).terms
        chosen = self.result._space.terms(self.masks)
        return tuple(tuple(itertools.compress(terms, mask)) for mask in chosen)

    @property
    def agreement(self) -> float:
        """The share of resamples that chose the same model as all the rows do."""
        return float(self.frequency[np.all(self.masks == self.result.masks[0], axis=1)].sum())

    def _page(self) -> Page:
        result, shares, selected = self.result, self.term_inclusion, set(self.result.selected)
        kind = "bootstrap sample" if self.bootstrap else "subsample"
        terms = [
            [name_of(term), f"{share:.3f}", "yes" * (term in selected)]
            for term, share in itertools.islice(shares.items(), _MOST_TERMS)
        ]
        models = [
            [terms_text(model), f"{share:.3f}"]
            for model, share in zip(self.models[:_MOST_MODELS], self.frequency, strict=False)
        ]
        notes = [
            f"Share of resamples that agree with the choice on all rows: {self.agreement:.3f}.",
            f"Monte Carlo standard errors are at most {0.5 / self.resamples**0.5:.3f}.",
        ]
        if len(shares) > _MOST_TERMS:
            notes.append(f"The {_MOST_TERMS} commonest of {len(shares):,} terms are shown.")
        if len(self.masks) > _MOST_MODELS:
            notes.append(f"The {_MOST_MODELS} commonest of {len(self.masks):,} models are shown.")
        if self.undecided:
            notes.append(f"Share with no valid model: {self.undecided:.3f}.")
        return [
            f"Stability under {result._criterion} with {result.search} search, over "
            f"{counted(self.resamples, kind)} of {counted(self.rows, 'row')}",
            Table(["term", "share", "chosen on all rows"], terms, "<><"),
            Table(["model", "share"], models, "<>"),
            *notes,
        ]
