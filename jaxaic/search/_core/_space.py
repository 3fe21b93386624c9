"""Which candidates a search may visit."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxaic.linalg import on_host
from jaxaic.problems import Problem


class Space(NamedTuple):
    """The allowed sets of T terms. A term is a group of columns that enter and leave together.

    It is a pytree, and its methods take NumPy or JAX arrays unless they say otherwise.

    Attributes:
        include: bool[T], the terms that every candidate has.
        exclude: bool[T], the terms that none has.
        max_size: The most terms in a candidate, counting the included ones.
        term_of: int[K], each column's term; None when every column is a term.
        requires: bool[T, T], true where a row's term needs a column's, directly or not; or None.
    """

    include: Any
    exclude: Any
    max_size: Any
    term_of: Any = None
    requires: Any = None

    @classmethod
    def whole(cls, problem: Problem) -> "Space":
        """Every subset of the problem's terms, whose structure comes with its labels."""
        term_of = getattr(problem.labels, "term_of", None)
        direct = getattr(problem.labels, "requires", None)
        count, requires = problem.columns, None
        if term_of is not None:
            term_of = np.array(term_of, np.int32)
            count = len(problem.labels.terms)  # type: ignore[attr-defined]
        if direct is not None and any(direct):
            requires = np.array([np.isin(np.arange(count), needed) for needed in direct])
            for _ in range(count.bit_length()):
                requires |= requires @ requires
        return cls(np.zeros(count, bool), np.zeros(count, bool), count, term_of, requires)

    @property
    def free(self) -> Any:
        return ~self.include & ~self.exclude

    @property
    def plain(self) -> bool:
        """Whether terms are single columns that need no others."""
        return self.term_of is None and self.requires is None

    @property
    def widths(self) -> np.ndarray:
        """How many columns each term has. On the host only."""
        if self.term_of is None:
            return np.ones(len(self.include), int)
        return np.bincount(self.term_of, minlength=len(self.include))

    @property
    def most_columns(self) -> int:
        """No candidate has more columns than this. On the host only."""
        widths = self.widths
        room = max(0, int(self.max_size - self.include.sum()))
        return int(widths[self.include].sum() + np.sort(widths[self.free])[::-1][:room].sum())

    def columns(self, terms: Any) -> Any:
        """Masks of columns `[..., K]` from masks of terms `[..., T]`."""
        return terms if self.term_of is None else terms[..., self.term_of]

    def terms(self, columns: Any) -> Any:
        """Masks of the terms that have a column in `columns[..., K]`."""
        if self.term_of is None:
            return columns
        if not on_host(self, columns):
            return columns @ (self.term_of[:, None] == np.arange(len(self.include)))
        terms = np.zeros((*columns.shape[:-1], len(self.include)), bool)
        *rows, chosen = np.nonzero(columns)
        terms[*rows, self.term_of[chosen]] = True
        return terms

    def completed(self, terms: Any) -> Any:
        """The terms with all those that they need."""
        return terms if self.requires is None else terms | (terms @ self.requires)

    def with_dependants(self, terms: Any) -> Any:
        """The terms with all those that need them."""
        return terms if self.requires is None else terms | (terms @ self.requires.T)

    def allows(self, terms: Any) -> Any:
        """Whether each mask of `terms[..., T]` is a candidate."""
        wrong = (terms & self.exclude) | (~terms & (self.include | self.completed(terms)))
        return ~wrong.any(-1) & (terms.sum(-1) <= self.max_size)

    @property
    def candidates(self) -> int:
        """How many candidates there are, before `requires` rules some out. On the host only."""
        return count_subsets(int(self.free.sum()), int(self.max_size - self.include.sum()))


def count_subsets(items: int, largest: int) -> int:
    """How many subsets of `items` things have at most `largest` of them."""
    if largest >= items:
        return 2**items
    return sum(math.comb(items, size) for size in range(largest + 1))
