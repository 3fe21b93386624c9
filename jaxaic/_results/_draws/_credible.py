"""Credible sets: groups of interchangeable terms, of which at least one is probably real."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple, overload

import numpy as np

from jaxaic._results._display import MOST_ROWS, Page, Shown, Table, counted
from jaxaic._results._models import terms_text
from jaxaic._typing import Bool, Float, Int
from jaxaic.problems import Problem
from jaxaic.search import Draws, Space

_LEAST_CORRELATION = 0.5
# A set that began with a less probable term than this would need hundreds of members.
_LEAST_START = 0.002


class CredibleSet(NamedTuple):
    """Terms of which at least one is real, with the stated probability.

    Attributes:
        terms: Their labels, in the order in which they joined. The first is the most probable.
        probability: The share of the draws that have any of them.
        correlation: The least absolute correlation between two of them, or 1 for a single term.
    """

    terms: tuple[Hashable, ...]
    probability: float
    correlation: float


class CredibleSets(Shown, Sequence[CredibleSet]):
    """A sequence of credible sets that prints as a table. No term is in two of them.

    Attributes:
        level: The probability that each has at least.
    """

    def __init__(self, sets: Sequence[CredibleSet], level: float) -> None:
        self._sets, self.level = tuple(sets), level

    def __len__(self) -> int:
        return len(self._sets)

    @overload
    def __getitem__(self, at: int) -> CredibleSet: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[CredibleSet]: ...
    def __getitem__(self, at: int | slice) -> CredibleSet | Sequence[CredibleSet]:
        return self._sets[at]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._sets == tuple(other)

    def _page(self) -> Page:
        level = f"{100 * self.level:g}%"
        if not self:
            return [f"No term, or set of correlated terms, reaches a probability of {level}."]
        rows = [
            [f"[{at}]", terms_text(terms), str(len(terms)), f"{probability:.3f}", f"{least:.2f}"]
            for at, (terms, probability, least) in enumerate(self._sets[:MOST_ROWS])
        ]
        header = ["", "terms", "size", "probability", "correlation"]
        shown = f" The first {MOST_ROWS} are shown." * (len(self) > MOST_ROWS)
        return [
            f"{counted(len(self), 'credible set')} at {level}.{shown}",
            Table(header, rows, "><>>>"),
        ]


def _basis(columns: Float[np.ndarray, "rows columns"]) -> Float[np.ndarray, "rows rank"]:
    """Orthonormal columns with the span of what is left of these unit columns."""
    u, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return u[:, lengths > 1e-7]


class _Correlations:
    """Between some terms, given the included ones. For factors it is the first canonical one."""

    def __init__(self, problem: Problem, space: Space, terms: Int[np.ndarray, " terms"]) -> None:
        self._count, self._bases = len(terms), None
        if (columns := problem.unit_columns[0]) is None:
            return
        owners, columns = space.columns(np.arange(len(space.include))), np.asarray(columns, float)
        q, wanted = (
            _basis(columns[:, space.include[owners]]),
            np.flatnonzero(np.isin(owners, terms)),
        )
        self._owners = np.searchsorted(terms, owners[wanted])
        bases = columns[:, wanted] - q @ (q.T @ columns[:, wanted])
        self._bases = bases / np.maximum(np.linalg.norm(bases, axis=0), 1e-7)
        self._factors = np.flatnonzero(np.bincount(self._owners) > 1)
        for factor in self._factors:
            own = np.flatnonzero(self._owners == factor)
            basis = _basis(bases[:, own])
            self._bases[:, own] = np.pad(basis, ((0, 0), (0, len(own) - basis.shape[1])))

    def of(self, term: int) -> Float[np.ndarray, " terms"]:
        """One term's with all of them, by their positions in `terms`."""
        if self._bases is None:
            return np.zeros(self._count)
        products = self._bases[:, self._owners == term].T @ self._bases
        found = np.bincount(self._owners, (products**2).sum(0)) ** 0.5
        for factor in self._factors if len(products) > 1 else ():
            found[factor] = np.linalg.norm(products[:, self._owners == factor], 2)
        return found


def credible_sets(
    problem: Problem, space: Space, draws: Draws, level: float
) -> Iterator[tuple[Int[np.ndarray, " members"], float, float]]:
    """Each set's terms, probability and least correlation, as `Result.credible_sets` describes."""
    free = space.free[draws.terms]
    models, (terms, places) = draws.models[free], np.unique(draws.terms[free], return_inverse=True)
    correlations, unused = _Correlations(problem, space, terms), np.ones(len(terms), bool)

    def gains(uncovered: Bool[np.ndarray, " draws"]) -> Float[np.ndarray, " terms"]:
        return np.bincount(places, (draws.shares * uncovered)[models], len(terms))

    shares = gains(np.ones(len(draws.shares), bool))
    for start in np.argsort(-draws.importance[terms], kind="stable"):
        if not unused[start] or shares[start] < _LEAST_START:
            continue
        members, uncovered = [start], np.ones(len(draws.shares), bool)
        least, nearness = 1.0, np.ones(len(terms))
        while True:
            uncovered[models[places == members[-1]]] = False
            probability = 1 - float(draws.shares[uncovered].sum())
            if probability >= level - 1e-9:
                unused[members] = False
                yield terms[members], max(probability, level), least
                break
            nearness = np.minimum(nearness, correlations.of(members[-1]))
            offered = gains(uncovered) * (unused & (nearness >= _LEAST_CORRELATION))
            if probability + offered.sum() < level - 1e-9:
                break
            members.append(offered.argmax())
            least = min(least, float(nearness[members[-1]]))
