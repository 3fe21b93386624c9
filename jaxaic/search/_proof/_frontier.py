"""The open nodes of a branch and bound, wherever they are kept."""

from typing import NamedTuple

import numpy as np

from jaxaic.search._proof._lanes import Lanes
from jaxaic.search._proof._nodes import Batch, Nodes, drop_costs, unslotted
from jaxaic.search._proof._pools import Pools, nodes_of


class Unfitted(NamedTuple):
    """A node that is only masks. `fresh` means that its union has not been looked at."""

    fixed: np.ndarray
    free: np.ndarray
    level: float
    fresh: bool


class Frontier:
    """Nodes that must be fitted first, nodes for the host to split, and those of the devices."""

    def __init__(self, width: int, narrowing: bool) -> None:
        self.width, self.pools = width, Pools(narrowing)
        self.unfitted: list[Unfitted] = []
        self.lanes: Lanes | None = None

    def __len__(self) -> int:
        return len(self.unfitted) + len(self.pools) + len(self.lanes or ())

    def put(self, batch: Batch, rows: np.ndarray) -> None:
        """Keep these rows of the batch."""
        self.pools.put(batch, rows if self.lanes is None else self.lanes.take(batch, rows))

    def hand_over(self, lanes: Lanes) -> None:
        """From now on, the lanes get every node that they can take."""
        pieces, self.lanes, self.pools = self.pools.pieces(), lanes, Pools(self.pools.narrowing)
        for piece in pieces:
            self.put(*piece)

    def _fitted(self) -> list[Nodes]:
        return nodes_of(self.pools.pieces()) + (self.lanes.nodes() if self.lanes else [])

    def masks_of(self, nodes: Nodes) -> list[Unfitted]:
        fixed = unslotted(nodes.base, nodes.columns, nodes.fixed)[:, : self.width]
        free = unslotted(np.zeros_like(nodes.base), nodes.columns, nodes.free)[:, : self.width]
        return [
            Unfitted(*node, False) for node in zip(fixed, free, nodes.level.tolist(), strict=True)
        ]

    def as_masks(self) -> list[Unfitted]:
        """Every open node."""
        return self.unfitted + [node for nodes in self._fitted() for node in self.masks_of(nodes)]

    def least_levels(self, unfitted_sizes: list[slice], count: int) -> np.ndarray:
        """For each of `count` sizes, the least level of any subset that is still open."""
        least = np.full(count, np.inf)
        for node, sizes in zip(self.unfitted, unfitted_sizes, strict=True):
            least[sizes] = np.minimum(least[sizes], node.level)
        for nodes in self._fitted():
            costs, shares = (
                np.sort(np.where(nodes.free, part, np.inf)) for part in drop_costs(nodes)
            )
            levels = nodes.level[:, None] + np.log1p(np.maximum(costs, shares.cumsum(1)))
            sizes = nodes.size[:, None] - 1 - np.arange(costs.shape[1])
            np.minimum.at(least, np.maximum(sizes, 0), levels)
        return least
