"""Which candidates a search may visit."""

import math
from typing import Any, NamedTuple

import numpy as np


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
    def whole(cls, columns: int) -> "Space":
        """Every subset of the columns."""
        return cls(np.zeros(columns, bool), np.zeros(columns, bool), columns)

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

    def columns(self, terms: Any) -> Any:
        """Masks of columns `[..., K]` from masks of terms `[..., T]`."""
        return terms if self.term_of is None else terms[..., self.term_of]

    def terms(self, columns: Any) -> Any:
        """Masks of the terms that have a column in `columns[..., K]`."""
        if self.term_of is None:
            return columns
        return columns @ (self.term_of[:, None] == np.arange(len(self.include)))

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

    def count(self) -> int:
        """How many candidates there are, before `requires` rules some out. On the host only."""
        free, room = int(self.free.sum()), int(self.max_size - self.include.sum())
        if room >= free:
            return 2**free
        return sum(math.comb(free, size) for size in range(room + 1))
