"""Guesses, on the host, at what lies beneath nodes. They steer the work, and never prune."""

import numpy as np

from jaxaic.linalg import precise
from jaxaic.search._proof._nodes import Nodes, drop_costs


def _leeway(nodes: Nodes, limits: np.ndarray, rises: np.ndarray) -> np.ndarray:
    """How far below its limit each node's best subset is, if these `rises` add up."""
    sums = np.sort(np.where(nodes.free, rises, np.inf)).cumsum(1)
    return (limits[nodes.size, 1 : sums.shape[1] + 1] - np.log1p(sums)).max(1) - nodes.level


@precise
def promise(nodes: Nodes, limits: np.ndarray) -> np.ndarray:
    """Larger for a node that is likelier to hold a better model."""
    # Dropping several columns costs at least their shares, and seldom more than their costs.
    costs, shares = drop_costs(nodes)
    return _leeway(nodes, limits, np.sqrt(costs * shares))


@precise
def bulk(nodes: Nodes, limits: np.ndarray) -> np.ndarray:
    """Positive, and roughly in proportion to the tree beneath each node."""
    free, room = nodes.free.sum(1), np.fmax(_leeway(nodes, limits, drop_costs(nodes)[1]), 1e-9)
    return 1.1 ** (free - free.max()) * (room + room.mean() / 10) ** 2
