"""Open nodes on the host, each kept in the narrowest matrices that hold its free columns."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from jaxaic.search._proof._nodes import Batch, Nodes, Rules, gathered, resized, rows_of, split

WIDTH_STEP = 8
_BATCH_ENTRIES = 2**18


class Finalists(NamedTuple):
    """Unions that are within their limits."""

    base: Any
    columns: Any
    slots: Any
    level: Any

    @staticmethod
    def of(nodes: Nodes) -> "Finalists":
        return Finalists(nodes.base, nodes.columns, nodes.fixed | nodes.free, nodes.level)


def width_for(free: Any) -> Any:
    return np.maximum(WIDTH_STEP, free + -free % WIDTH_STEP)


def nodes_of(pieces: list[tuple[Batch, np.ndarray]]) -> list[Nodes]:
    """These rows of each batch, without their matrices."""
    return [rows_of(batch.nodes, rows) for batch, rows in pieces]


class Pile:
    """Nodes of one width, left in their batches until they are wanted. The last in go first."""

    def __init__(self) -> None:
        self.pieces: list[tuple[Batch, np.ndarray]] = []
        self.count = 0

    def put(self, batch: Batch, rows: np.ndarray) -> None:
        self.pieces.append((batch, rows))
        self.count += len(rows)

    def pop(self, most: int) -> Batch:
        taken = []
        while self.pieces and most:
            batch, rows = self.pieces.pop()
            if len(rows) > most:
                self.pieces.append((batch, rows[:-most]))
                rows = rows[-most:]
            taken.append((batch, rows))
            most, self.count = most - len(rows), self.count - len(rows)
        return gathered(taken)


class Pools:
    """A pile for each width. Unless they are `narrowing`, nodes keep the width that they have."""

    def __init__(self, narrowing: bool) -> None:
        self.narrowing = narrowing
        self.piles: defaultdict[int, Pile] = defaultdict(Pile)

    def __len__(self) -> int:
        return sum(pile.count for pile in self.piles.values())

    def pieces(self) -> list[tuple[Batch, np.ndarray]]:
        """Batches, each with its rows that are open."""
        return [piece for pile in self.piles.values() for piece in pile.pieces]

    def widths(self, batch: Batch, rows: np.ndarray) -> np.ndarray:
        """The widths at which these rows of the batch belong."""
        free = batch.nodes.free[rows]
        return width_for(free.sum(1)) if self.narrowing else np.full(len(rows), free.shape[1])

    def put(self, batch: Batch, rows: np.ndarray) -> None:
        """Keep these rows of the batch."""
        widths = self.widths(batch, rows)
        for width in set(widths.tolist()):
            some = rows[widths == width]
            if width == batch.nodes.free.shape[1]:
                self.piles[width].put(batch, some)
            else:
                self.piles[width].put(resized(batch, some, width), np.arange(len(some)))

    def pop(self) -> Batch:
        """A full batch of the deepest nodes, which bounds memory; failing that, the shallowest."""
        sizes = {
            width: max(8, _BATCH_ENTRIES // width**2)
            for width, pile in self.piles.items()
            if pile.count
        }
        width = min((w for w in sizes if self.piles[w].count >= sizes[w]), default=max(sizes))
        return self.piles[width].pop(min(sizes[width], 1024))


def expand(
    determinant: bool, batch: Batch, rules: Rules
) -> tuple[list[tuple[Batch, np.ndarray]], Finalists, int]:
    """Both kinds of children with their hopeful rows, the finalists, and the count scored."""
    count = len(batch.nodes.level)
    with np.errstate(all="ignore"):
        children, fits, hopeful, whole, final = split(determinant, batch, rules)
    halves = (slice(count), fits), (slice(count, None), batch.fits)
    kinds = [
        (Batch(rows_of(children, half), own), np.flatnonzero(hopeful[half])) for half, own in halves
    ]
    return kinds, Finalists.of(rows_of(children, np.flatnonzero(final))), int(whole.sum())
