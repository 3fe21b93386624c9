"""The sets of columns that may enter a model together."""

from collections import defaultdict
from collections.abc import Set
from typing import Any

import numpy as np

from jaxaic._inputs import labels_of
from jaxaic.problems import Regression

# For each term on offer, its own columns and then those of the terms that it needs.
Moves = dict[int, list[int]]
# For each width w, the terms int[T] and their moves int[T, w].
MovesByWidth = list[tuple[np.ndarray, np.ndarray]]


def with_required(labels: Any, term: int) -> list[int]:
    """A term, followed by those that it needs."""
    return [term, *(labels.requires[term] if labels.requires else ())]


def moves_of(problem: Regression, excluded: Set[int]) -> Moves:
    """The move of each term that neither is excluded nor needs one that is."""
    labels, columns = labels_of(problem), defaultdict(list)
    for column, term in enumerate(labels.term_of or range(problem.columns)):
        columns[term].append(column)
    groups = (with_required(labels, term) for term in range(len(labels.terms)))
    return {
        group[0]: [column for member in group for column in columns[member]]
        for group in groups
        if excluded.isdisjoint(group)
    }


def grouped_by_width(moves: Moves) -> MovesByWidth:
    terms = defaultdict(list)
    for term, move in moves.items():
        terms[len(move)].append(term)
    return [(np.array(some), np.array([moves[term] for term in some])) for some in terms.values()]
