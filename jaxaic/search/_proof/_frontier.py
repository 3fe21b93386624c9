"""The open nodes of a branch and bound, and their dealing to devices."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxaic._devices import for_backend
from jaxaic.search._proof._nodes import Nodes, Stack, drop_costs


class Unfitted(NamedTuple):
    """A node that is only masks. `fresh` means that its union has not been looked at."""

    fixed: np.ndarray
    free: np.ndarray
    level: float
    fresh: bool


class Frontier:
    """Two stacks: nodes with matrices, for the devices, and nodes that the host must fit first."""

    def __init__(self, width: int, dtype: Any) -> None:
        self.width, self.dtype = width, dtype
        self.unfitted: list[Unfitted] = []
        self.fitted: list[tuple[Nodes, np.ndarray]] = []
        node_bytes = width**2 * np.dtype(dtype).itemsize
        self.batch = int(np.clip(for_backend(2**18, 2**26) // node_bytes, 2, for_backend(32, 4096)))
        self.capacity = 16 * self.batch

    def __len__(self) -> int:
        return len(self.unfitted) + len(self.fitted)

    def deal(self, lanes: int) -> list[Stack]:
        """Take the top nodes, alternately, so that lanes get work of like depth."""
        count = min(len(self.fitted), lanes * self.capacity // 2)
        taken, self.fitted = self.fitted[-count:], self.fitted[:-count]
        return [self._stack(taken[lane::lanes]) for lane in range(min(lanes, count))]

    def _stack(self, hand: list[tuple[Nodes, np.ndarray]]) -> Stack:
        def stacked(*rows: Any) -> np.ndarray:
            first = np.asarray(rows[0])
            stack = np.zeros(
                (self.capacity, *first.shape), bool if first.dtype == bool else self.dtype
            )
            np.stack(rows, out=stack[: len(rows)])
            return stack

        nodes, matrices = jax.tree.map(stacked, *hand)
        return Stack(nodes, np.arange(self.capacity, dtype=np.int32), matrices, np.int32(len(hand)))

    def take_back(self, stacks: list[Stack]) -> None:
        """Put back what the lanes left open, with the deepest nodes of each on top."""
        returned = []
        for stack in stacks:
            fields = (field[: stack.top].copy() for field in stack.nodes)
            for at, node in enumerate(map(Nodes, *fields)):
                returned.append((at - stack.top, (node, stack.matrices[stack.slots[at]].copy())))
        self.fitted += [entry for _, entry in sorted(returned, key=lambda pair: pair[0])]

    def as_masks(self) -> list[Unfitted]:
        """Every open node."""
        fitted = [Unfitted(n.fixed, n.free, float(n.level), False) for n, _ in self.fitted]
        return self.unfitted + fitted

    def least_levels(self) -> np.ndarray:
        """For each number of chosen columns, the least level of any subset that is still open."""
        least = np.full(self.width + 1, np.inf)

        def lower(fixed: np.ndarray, levels: np.ndarray) -> None:
            sizes = slice(fixed.sum(), fixed.sum() + len(levels))
            least[sizes] = np.minimum(least[sizes], levels)

        for fixed, free, level, fresh in self.unfitted:
            lower(fixed, np.full(free.sum() + fresh, level))
        for node, _ in self.fitted:
            costs, shares = (np.sort(part[node.free]) for part in drop_costs(np, node))
            lower(node.fixed, node.level + np.log1p(np.maximum(costs, shares.cumsum()))[::-1])
        return least
