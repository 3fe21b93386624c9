"""The table of effects by response."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxaic._drawing import MOST_ROWS, EffectGrid, effect_map
from jaxaic._inference import Discoveries
from jaxaic._results._display import Page, Shown, Table, counted, listing, name_of
from jaxaic._results._export import frame_of, text_column
from jaxaic._results._reports._cells import number, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANING = (
    "On average at most {level:g}% of the listed pairs are false, if rows are independent. That is "
    "a rate for the list, not a probability for one pair, and a pair that is absent may still be "
    "real. A term may stand in for a close correlate, and then the rate can be higher."
)
_COLUMNS = (
    "statistic is t, or F for a term of several columns, which has no one estimate. p_value is "
    "that test's own, and is not adjusted for the number of responses. For a term that was not "
    "fitted it is multiplied by the number of such terms. Estimates that passed a test tend to be "
    "too large."
)


class Effects(Shown):
    """The pairs of a term and a response that pass a false discovery rate, from `Result.effects`.

    Attributes:
        level: The false discovery rate.
        fitted_terms: The terms beside which every effect was tested: the included ones, and the
            selected ones that passed their adjusted test.
    """

    def __init__(
        self, labels: Any, found: Discoveries, level: float, fitted: np.ndarray, chosen: np.ndarray
    ) -> None:
        self.level, self._found, self._fitted, self._chosen = level, found, fitted, chosen
        self._terms, self._responses = labels.terms, labels.responses
        self.fitted_terms = tuple(labels.terms[at] for at in np.flatnonzero(fitted))

    @property
    def pairs(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """The labels of each term and response, by term and then by p-value."""
        places = zip(self._found.terms, self._found.responses, strict=True)
        return tuple((self._terms[term], self._responses[response]) for term, response in places)

    def __len__(self) -> int:
        return len(self._found.terms)

    def to_frame(self, library: str = "pandas") -> Any:
        """A "pandas" or "polars" frame: `term`, `response`, `statistic`, `p_value`, `estimate`.

        The statistic is t. For a term of several columns it is F, and the estimate is NaN.
        """
        found, pairs = self._found, self.pairs
        columns = {
            "term": text_column(term for term, _ in pairs),
            "response": text_column(response for _, response in pairs),
            "statistic": self._statistics,
            "p_value": found.p_values,
            "estimate": found.estimates,
        }
        return frame_of(columns, library)

    def plot(self, *, most: int = MOST_ROWS, ax: "Axes | None" = None) -> "Axes":
        """Draw `jaxaic.plot.effects` of these effects."""
        found = self._found
        terms, rows = np.unique(found.terms, return_inverse=True)
        responses, columns = np.unique(found.responses, return_inverse=True)
        strengths = np.sqrt(1 - found.residual_df / (found.residual_df + found.df * found.f))
        values = np.full((len(terms), len(responses)), np.nan)
        values[rows, columns] = np.where(found.estimates < 0, -strengths, strengths)
        grid = EffectGrid(
            terms=[name_of(self._terms[at]) + " *" * (not self._chosen[at]) for at in terms],
            responses=[name_of(self._responses[at], 24) for at in responses],
            correlations=values,
            unsigned=np.isin(terms, found.terms[np.isnan(found.estimates)]),
            heading=self._heading() + ("" if self._chosen[terms].all() else " (* not selected)"),
        )
        return effect_map(grid, most, ax)

    @property
    def _statistics(self) -> np.ndarray:
        f, estimates = self._found.f, self._found.estimates
        return np.where(np.isnan(estimates), f, np.copysign(np.sqrt(f), estimates))

    def _heading(self) -> str:
        affected = len(np.unique(self._found.responses))
        return (
            f"{counted(len(self), 'effect')} on {affected:,} of "
            f"{counted(len(self._responses), 'response')}, "
            f"at a false discovery rate of {self.level:g}"
        )

    def _by_pair(self) -> Page:
        numbers = zip(self._statistics, self._found.p_values, self._found.estimates, strict=True)
        rows = [
            [name_of(term), name_of(response), number(statistic), number(p, 2), number(estimate)]
            for (term, response), (statistic, p, estimate) in zip(self.pairs, numbers, strict=True)
        ]
        return [Table(["term", "response", "statistic", "p_value", "estimate"], rows, "<<>>>")]

    def _by_term(self) -> Page:
        terms, counts = np.unique(self._found.terms, return_counts=True)
        rows = []
        for at in np.argsort(-counts, kind="stable"):
            responses = self._found.responses[self._found.terms == terms[at]]
            names = listing([name_of(self._responses[one]) for one in responses], 36)
            rows.append([name_of(self._terms[terms[at]]), f"{counts[at]:,}", names])
        table = Table(["term", "responses", "clearest first"], rows, "<><")
        return [*shortened(table, "term"), "to_frame() lists every pair."]

    def _page(self) -> Page:
        if not len(self):
            return [
                f"No effect passes a false discovery rate of {self.level:g}. That does not show "
                "that there is none."
            ]
        terms = np.unique(self._found.terms)
        unfitted = [name_of(self._terms[at]) for at in terms[~self._fitted[terms]]]
        singly = f"Not fitted, but the best other term of some response: {listing(unfitted, 150)}."
        return [
            self._heading(),
            *(self._by_pair() if len(self) <= MOST_ROWS else self._by_term()),
            *[singly] * bool(unfitted),
            _MEANING.format(level=100 * self.level),
            _COLUMNS,
        ]
