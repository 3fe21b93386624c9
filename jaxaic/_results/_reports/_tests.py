"""The table of tests of the selected terms."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxaic._results._display import Page, Shown, Table, counted, name_of
from jaxaic._results._export import frame_of, text_column
from jaxaic._results._reports._cells import number, shortened

_UNADJUSTED = (
    "p_value tests a term beside the other selected terms, as if the model had been fixed "
    "beforehand. It ignores selection, so it is too small for a term that the data chose."
)
_ADJUSTED = (
    "adjusted_p_value allows for selection among the {offered} on offer. A small value says that "
    "the terms above it do not suffice. It does not say that this term, and not a close correlate, "
    "is the cause. A large value does not show that a term has no effect."
)
_INCLUDED = "An included term was not chosen by the data, and has no adjusted value."
_EXCHANGEABLE = "Both assume independent rows, with no pattern in time or space and no clusters."


@dataclass(frozen=True, eq=False, repr=False)
class TermTests(Shown):
    """Permutation tests of the selected terms, from `Result.tests`.

    The arrays and the frame are in the order of `Result.selected`. The printed table is in `order`.

    Attributes:
        terms: The selected terms' labels.
        df: The rank that each adds to the others.
        F: Each term's pseudo-F, given the others, with sums of squares over all responses. A main
            effect is tested without its interactions.
        p_values: The permutation p-values of `F`, which ignore selection.
        adjusted_p_values: Those that allow for selection. NaN for an included term.
        order: The terms in the forward order of the adjusted tests, the included ones first.
        residual_df: The model's residual degrees of freedom.
        draws: The permutations for each test.
        offered: How many terms the search was free to choose.
    """

    terms: tuple[Hashable, ...]
    df: np.ndarray
    F: np.ndarray
    p_values: np.ndarray
    adjusted_p_values: np.ndarray
    order: tuple[Hashable, ...]
    residual_df: int
    draws: int
    offered: int

    def to_frame(self, library: str = "pandas") -> Any:
        """A "pandas" or "polars" frame of `term`, `df`, `F`, `p_value` and `adjusted_p_value`."""
        numbers = {"df": self.df, "F": self.F, "p_value": self.p_values}
        numbers["adjusted_p_value"] = self.adjusted_p_values
        return frame_of({"term": text_column(self.terms)} | numbers, library)

    def _page(self) -> Page:
        if not self.terms:
            return ["No term was selected, so there is nothing to test."]
        included = np.isnan(self.adjusted_p_values)
        rows = [
            [
                name_of(self.terms[at]),
                str(self.df[at]),
                number(self.F[at]),
                number(self.p_values[at], 3),
                "included" if included[at] else number(self.adjusted_p_values[at], 3),
            ]
            for at in map(self.terms.index, self.order)
        ]
        table = Table(["term", "df", "F", "p_value", "adjusted_p_value"], rows, "<>>>>")
        exact = "The fit leaves no residual, so F is infinite or undefined."
        return [
            f"Tests of {counted(len(rows), 'term')}, by {counted(self.draws, 'permutation')}, "
            f"with {self.residual_df:,} residual df",
            *shortened(table, "term"),
            *[exact] * (not np.isfinite(self.F[self.df > 0]).all()),
            _UNADJUSTED,
            _ADJUSTED.format(offered=counted(self.offered, "term")),
            *[_INCLUDED] * bool(included.any()),
            _EXCHANGEABLE,
        ]
