"""Guesses, on the host, at what lies beneath nodes. They steer the work, and never prune."""

import numpy as np
import scipy.special

from jaxaic.linalg import precise
from jaxaic.search._proof._nodes import Nodes, drop_costs


def _dropping(nodes: Nodes, limits: np.ndarray, rises: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For 1, 2, ... columns dropped: how far the level may rise, and does if `rises` add up."""
    sums = np.sort(np.where(nodes.free, rises, np.inf)).cumsum(1)
    return limits[nodes.size, 1 : sums.shape[1] + 1] - nodes.level[:, None], np.log1p(sums)


@precise
def promise(nodes: Nodes, limits: np.ndarray) -> np.ndarray:
    """Larger for a node that is likelier to hold a better model."""
    # Dropping several columns costs at least their shares, and seldom more than their costs.
    costs, shares = drop_costs(nodes)
    allowed, spent = _dropping(nodes, limits, np.sqrt(costs * shares))
    return (allowed - spent).max(1)


@precise
def bulk(nodes: Nodes, limits: np.ndarray) -> np.ndarray:
    """Positive, and roughly in proportion to the tree beneath each node.

    A size counts by how many subsets have it, and by the share of its limit that the bound leaves.
    The powers are those that made forecasts steadiest.
    """
    allowed, spent = _dropping(nodes, limits, drop_costs(nodes)[1])
    counts = np.arange(allowed.shape[1] + 1)
    subsets = scipy.special.binom(counts[:, None], counts[1:])[nodes.free.sum(1)]
    bulks = np.where(spent < allowed, subsets**0.5 * (1 - spent / allowed) ** 3, 0).sum(1)
    return bulks + bulks.mean() / 10 + 1e-9
