"""The names that travel with a problem."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from jaxaic.problems import Problem


@dataclass(frozen=True)
class Labels:
    """A problem's static `labels`: hashable, and equal when the names are.

    Attributes:
        columns: A label for each mask entry.
        responses: A label for each response or component.
        terms: A label for each term; the same as `columns` when every column is a term.
        term_of: Each column's term, or None when every column is a term.
        requires: For each term, the terms that it needs; or None.
        dropped_rows: How many rows `missing="drop"` left out.
    """

    columns: Sequence[Hashable]
    responses: Sequence[Hashable]
    terms: Sequence[Hashable]
    term_of: tuple[int, ...] | None = None
    requires: tuple[tuple[int, ...], ...] | None = None
    dropped_rows: int = 0


def labels_of(problem: Problem) -> Labels:
    """The problem's labels, which are positions if it was made from plain arrays."""
    if isinstance(problem.labels, Labels):
        return problem.labels
    return Labels(range(problem.columns), range(problem.p), range(problem.columns))
