"""Which candidates a search may visit."""

# mypy cannot see that an operation on an array gives one of the same library.
# mypy: disable-error-code="return-value"

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxaic._typing import A, Array, Bool, Float, Int, Shaped
from jaxaic.linalg import on_host
from jaxaic.problems import Problem

# Throughout the searches, T counts terms and K columns. An axis named `_` has any length.
Mask: TypeAlias = Bool[Array, "T"]
Masks: TypeAlias = Bool[Array, "_ T"]
Scores: TypeAlias = Float[np.ndarray, "_"]
Positions: TypeAlias = Int[Array, "_"]
Index: TypeAlias = Int[Array, ""] | np.integer | int


class Space(NamedTuple):
    """The allowed sets of T terms. A term is a group of columns that enter and leave together.

    It is a pytree, so in a trace its fields are JAX arrays of the same shapes. Its methods take
    either kind unless they say otherwise.

    Attributes:
        include: The terms that every candidate has.
        exclude: The terms that none has.
        max_size: The most terms in a candidate, counting the included ones.
        term_of: Each column's term; None when every column is a term.
        requires: True where a row's term needs a column's, directly or not; or None.
    """

    include: Bool[np.ndarray, "T"]
    exclude: Bool[np.ndarray, "T"]
    max_size: int
    term_of: Int[np.ndarray, "K"] | None = None
    requires: Bool[np.ndarray, "T T"] | None = None

    @classmethod
    def whole(cls, problem: Problem) -> "Space":
        """Allow every subset of the problem's terms, whose structure comes with its labels."""
        term_of = getattr(problem.labels, "term_of", None)
        direct = getattr(problem.labels, "requires", None)
        count, requires = problem.columns, None
        if term_of is not None:
            term_of = np.array(term_of, np.int32)
            count = len(problem.labels.terms)  # type: ignore[attr-defined]
        if direct is not None and any(direct):
            requires = np.array([np.isin(np.arange(count), needed) for needed in direct])
            for _ in range(count.bit_length()):  # The transitive closure, by squaring.
                requires |= requires @ requires
        return cls(np.zeros(count, bool), np.zeros(count, bool), count, term_of, requires)

    def with_all_free(self) -> "Space":
        """Include and exclude nothing."""
        none = np.zeros(len(self.include), bool)
        return self._replace(include=none, exclude=none)

    @property
    def free(self) -> Mask:
        return ~self.include & ~self.exclude

    @property
    def plain(self) -> bool:
        """Whether terms are single columns that need no others."""
        return self.term_of is None and self.requires is None

    @property
    def room(self) -> int:
        """The most free terms in a candidate. On the host only."""
        return int(self.max_size - self.include.sum())

    @property
    def owners(self) -> Int[Array, "K"]:
        """Each column's term."""
        return np.arange(len(self.include)) if self.term_of is None else self.term_of

    @property
    def widths(self) -> Int[np.ndarray, "T"]:
        """How many columns each term has. On the host only."""
        return np.bincount(self.owners, minlength=len(self.include))

    @property
    def most_columns(self) -> int:
        """No candidate has more columns than this. On the host only."""
        widest = np.sort(self.widths[self.free])[::-1][: max(0, self.room)]
        return int(self.widths[self.include].sum() + widest.sum())

    @property
    def candidates(self) -> int:
        """How many candidates there are, before `requires` rules some out. On the host only."""
        return count_subsets(int(self.free.sum()), self.room)

    def columns(self, terms: Shaped[A, "*N T"]) -> Shaped[A, "*N K"]:
        """Give each column its term's entry."""
        return terms if self.term_of is None else terms[..., self.term_of]

    def terms(self, columns: Bool[A, "*N K"]) -> Bool[A, "*N T"]:
        """Mark the terms that have one of the columns."""
        if self.term_of is None:
            return columns
        if not on_host(self, columns):
            return columns @ (self.term_of[:, None] == np.arange(len(self.include)))
        terms = np.zeros((*columns.shape[:-1], len(self.include)), bool)
        *rows, chosen = np.nonzero(columns)
        terms[*rows, self.term_of[chosen]] = True
        return terms

    def completed(self, terms: Bool[A, "*N T"]) -> Bool[A, "*N T"]:
        """Add all the terms that these need."""
        return terms if self.requires is None else terms | (terms @ self.requires)

    def with_dependants(self, terms: Bool[A, "*N T"]) -> Bool[A, "*N T"]:
        """Add all the terms that need these."""
        return terms if self.requires is None else terms | (terms @ self.requires.T)

    def allows(self, terms: Bool[Array, "*N T"]) -> Bool[Array, "*N"] | np.bool_:
        """Tell which masks are candidates."""
        wrong = (terms & self.exclude) | (~terms & (self.include | self.completed(terms)))
        return ~wrong.any(-1) & (terms.sum(-1) <= self.max_size)


def count_subsets(items: int, largest: int) -> int:
    """Count the subsets of `items` things that have at most `largest` of them."""
    if largest >= items:
        return 2**items
    return sum(math.comb(items, size) for size in range(largest + 1))
