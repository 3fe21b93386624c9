"""The moves of a chain: sets of terms that are born together, or die together."""

from typing import NamedTuple

import numpy as np

from jaxaic._typing import Array, Bool, Float, Int
from jaxaic.linalg import namespace, take


class Marginality(NamedTuple):
    """For each move, as rows of ones and zeros: its terms, and the others that constrain it."""

    terms: Float[Array, "moves terms"]
    needed: Float[Array, "moves terms"]
    dependants: Float[Array, "moves terms"]


class Blocks(NamedTuple):
    """Where moves have several columns: the entries of a K x K matrix that they read.

    Attributes:
        pairs: The rows and columns of those off the diagonal.
        by_width: For the moves of each width, their blocks as places in the diagonal followed by
            those entries.
        order: Where each move stands among all of `by_width`.
    """

    pairs: Int[Array, "2 pairs"]
    by_width: tuple[Int[Array, "width width _"], ...]
    order: Int[Array, " moves"]

    @classmethod
    def of(cls, moves: list[np.ndarray], columns: int) -> "Blocks":
        places = {(column, column): column for column in range(columns)}

        def place(*pair: int) -> int:
            return places.setdefault((min(pair), max(pair)), len(places))

        blocks = [[[place(i, j) for i in move] for j in move] for move in moves]
        widths = np.array([len(move) for move in moves])
        by_width = tuple(
            np.stack([blocks[at] for at in np.flatnonzero(widths == width)], -1, dtype=np.int32)
            for width in np.unique(widths)
        )
        order = np.argsort(np.argsort(widths, kind="stable")).astype(np.int32)
        return cls(np.array(list(places), np.int32)[columns:].T, by_width, order)


def _with_margins(requires: Bool[np.ndarray, "terms terms"]) -> Bool[np.ndarray, "moves terms"]:
    """Each term alone, and then with all that it needs, or all but one and what that one needs.

    An interaction may be real though neither margin is, and then no single move leads to it.
    """
    alone = np.eye(len(requires), dtype=bool)
    whole, (terms, margins) = alone | requires, np.nonzero(requires)
    together = np.unique(np.vstack([whole, whole[terms] & ~whole[margins]]), axis=0)
    return np.vstack([alone, together[together.sum(1) > 1]])


class Moves(NamedTuple):
    """The first T moves are the single terms.

    Attributes:
        free: The terms that may come and go.
        max_size: The most terms in a model.
        columns: Each move's columns, filled up with -1.
        term_of: Each column's term; None when every column is a term.
        blocks: None when every move is one column.
        marginality: None when no term needs another.
    """

    free: Bool[Array, " terms"]
    max_size: Int[Array, ""] | int
    columns: Int[Array, "moves widest"]
    term_of: Int[Array, " columns"] | None = None
    blocks: Blocks | None = None
    marginality: Marginality | None = None

    @classmethod
    def of(
        cls,
        free: Bool[Array, " terms"],
        max_size: Int[Array, ""] | int,
        term_of: Int[np.ndarray, " columns"] | None,
        requires: Bool[np.ndarray, "terms terms"] | None,
    ) -> "Moves":
        """`requires` is true where a row's term needs a column's, directly or not."""
        each = np.arange(len(free), dtype=np.int32)
        if term_of is None and requires is None:
            return cls(free, max_size, each[:, None])
        owners, marginality = each if term_of is None else term_of, None
        moves = [np.flatnonzero(owners == term) for term in each]
        if requires is not None:
            terms = _with_margins(requires)
            moves = [np.flatnonzero(move[owners]) for move in terms]
            rules = terms, terms @ requires & ~terms, terms @ requires.T & ~terms
            marginality = Marginality(*(rule.astype(np.float32) for rule in rules))
        columns = np.full((len(moves), max(map(len, moves))), -1, np.int32)
        for row, move in zip(columns, moves, strict=True):
            row[: len(move)] = move
        return cls(free, max_size, columns, term_of, Blocks.of(moves, len(owners)), marginality)

    def columns_of(self, terms: Bool[Array, "*stack terms"]) -> Bool[Array, "*stack columns"]:
        return terms if self.term_of is None else terms[..., self.term_of]

    def open_to(
        self, terms: Bool[Array, "chains terms"]
    ) -> tuple[Bool[Array, "chains moves"], Bool[Array, "chains moves"]]:
        """The births and the deaths that lead from each model to an allowed one."""
        room = self.max_size - terms.sum(1, keepdims=True)
        if self.marginality is None:
            return ~terms & self.free & (room > 0), terms & self.free
        own, needed, dependants = (rule.T for rule in self.marginality)
        held, fixed = terms.astype(np.float32), (~self.free).astype(np.float32) @ own
        births = (fixed + held @ own + (1 - held) @ needed == 0) & (own.sum(0) <= room)
        return births, fixed + (1 - held) @ own + held @ dependants == 0

    def applied(
        self, terms: Bool[Array, "chains terms"], moves: Int[Array, " chains"]
    ) -> Bool[Array, "chains terms"]:
        """Each model after its move. One past the last move is no change."""
        if self.marginality is None:
            return terms ^ (moves[:, None] == namespace(moves).arange(terms.shape[1]))
        count = len(self.columns)
        return terms ^ (take(self.marginality.terms, moves % count) > 0) & (moves < count)[:, None]
