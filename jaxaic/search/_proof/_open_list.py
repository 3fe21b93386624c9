"""The open nodes of a branch and bound, wherever they are kept."""

from collections import defaultdict

import numpy as np

from jaxaic.search._core import Driver, Positions
from jaxaic.search._proof._nodes import Batch, Nodes, Unfactorised, masks_of, resized
from jaxaic.search._proof._stack import HostStack
from jaxaic.search._proof._workers import Workers

WIDTH_STEP = 8
_BATCH_ENTRIES, _LONGEST_BATCH = 2**18, 1024


class OpenList:
    """Nodes that must be factorised first, nodes for the host to branch, and the workers' nodes.

    The host has a stack for each width. If it is `narrowing`, each node goes to the narrowest
    that holds its free columns, since the cost of branching grows as the square of the width.

    Attributes:
        width: That of the root, and of the masks of an `Unfactorised`.
    """

    def __init__(self, *, width: int, narrowing: bool) -> None:
        self.width, self.narrowing = width, narrowing
        self.unfactorised: list[Unfactorised] = []
        self.workers: Workers | None = None
        self._stacks: defaultdict[int, HostStack] = defaultdict(HostStack)

    def __len__(self) -> int:
        return len(self.unfactorised) + self.on_host + len(self.workers or ())

    @property
    def on_host(self) -> int:
        """How many nodes are ready for the host to branch."""
        return sum(stack.count for stack in self._stacks.values())

    def widths(self, batch: Batch, rows: Positions) -> Positions:
        """Give the width at which each of these rows belongs."""
        free = batch.nodes.free[rows].sum(1) if self.narrowing else np.full(len(rows), self.width)
        return np.maximum(WIDTH_STEP, free + -free % WIDTH_STEP)

    def push(self, batch: Batch, rows: Positions) -> None:
        """Keep these rows of the batch."""
        rows = rows if self.workers is None else self.workers.take(batch, rows)
        for width in set((widths := self.widths(batch, rows)).tolist()):
            some = rows[widths == width]
            if width == batch.nodes.free.shape[1]:
                self._stacks[width].push(batch, some)
            else:
                self._stacks[width].push(resized(batch, some, width), np.arange(len(some)))

    def pop(self) -> Batch:
        """Take a full batch of the deepest nodes, which bounds memory; or else the shallowest."""
        counts = {width: stack.count for width, stack in self._stacks.items() if stack.count}
        full = {width: max(8, _BATCH_ENTRIES // width**2) for width in counts}
        width = min((w for w in counts if counts[w] >= full[w]), default=max(counts))
        return self._stacks[width].pop(min(full[width], _LONGEST_BATCH))

    def start_workers(self, driver: Driver, *, width: int, determinant: bool) -> None:
        """From now on, give the driver's workers every node that they can take."""
        pieces = [piece for stack in self._stacks.values() for piece in stack.pieces]
        self.workers = Workers(driver, width=width, determinant=determinant, like=pieces[0][0])
        self._stacks.clear()
        for piece in pieces:
            self.push(*piece)

    def factorised(self) -> list[Nodes]:
        """List all the nodes that have matrices, without them."""
        on_host = [nodes for stack in self._stacks.values() for nodes in stack.nodes()]
        return on_host + (self.workers.nodes() if self.workers else [])

    def as_masks(self, batches: list[Nodes]) -> list[Unfactorised]:
        """Describe nodes by their masks alone."""
        found = []
        for nodes in batches:
            fixed, free = (masks_of(nodes, m)[:, : self.width] for m in (nodes.fixed, nodes.free))
            rows = zip(fixed, free & ~fixed, nodes.log_loss.tolist(), strict=True)
            found += [Unfactorised(*row, fresh=False) for row in rows]
        return found

    def everything(self) -> list[Unfactorised]:
        """List every open node."""
        return self.unfactorised + self.as_masks(self.factorised())
