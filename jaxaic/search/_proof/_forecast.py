"""Estimating the size of the whole tree from a random sample of each level (after Knuth 1975)."""

from typing import NamedTuple

import numpy as np

from jaxaic.search._proof._costs import FIT_SECONDS, Costs
from jaxaic.search._proof._nodes import joined
from jaxaic.search._proof._outlook import bulk
from jaxaic.search._proof._proof import Proof

_UNFITTED_SAMPLE = 8


class Forecast(NamedTuple):
    """A whole proof under the present limits.

    Attributes:
        fits: How many nodes must be fitted afresh.
        nodes: How many are split at each width.
    """

    fits: float
    nodes: np.ndarray

    def seconds(self, costs: Costs, width: int = 0) -> float:
        """Its cost if the devices take the nodes of up to this width."""
        widths = np.arange(len(self.nodes))
        on_host = costs.delivered(widths) if width else costs.on_host(widths)
        each = np.where(widths <= width, costs.compiled(width), on_host)
        return self.fits * FIT_SECONDS + costs.of_empty_stacks(width) + self.nodes @ each


def _thinned(
    rng: np.random.Generator, weights: np.ndarray, promise: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """About `most` positions, drawn by weight and promise, with weights that keep sums fair."""
    if len(weights) <= most:
        return np.arange(len(weights)), weights
    chances = weights * promise
    chances = np.minimum(1, chances * most / chances.sum())
    kept = np.flatnonzero(np.diff(np.floor(np.r_[0, chances.cumsum()] + rng.random())))
    return kept, weights[kept] / chances[kept]


def forecast(proof: Proof, sample: int) -> Forecast:
    """The same seed is used every time, so the plan of a search is reproducible."""
    rng, fits, roots = np.random.default_rng(0), 0.0, []
    level, weights = [proof.root], np.ones(1)
    while level:
        fits += weights.sum()
        fitted = list(zip(map(proof.fit, level), weights, strict=True))
        roots += [(one.node, weight) for one, weight in fitted if one.node is not None]
        children = [(child, weight) for one, weight in fitted for child in one.children]
        weights = np.array([weight for _, weight in children])
        kept, weights = _thinned(rng, weights, np.ones(len(weights)), _UNFITTED_SAMPLE)
        level = [children[at][0] for at in kept]
    nodes = np.zeros(proof.width + 1)
    if not roots:
        return Forecast(fits, nodes)
    batch, weights = joined(*(root for root, _ in roots)), np.array([weight for _, weight in roots])
    while len(weights):
        kept, weights = _thinned(rng, weights, bulk(batch.nodes, proof.rules.limits), sample)
        nodes += np.bincount(proof.frontier.pools.widths(batch, kept), weights, len(nodes))
        batch, parents, _ = proof.children(batch, kept)
        weights = weights[parents]
    return Forecast(fits, nodes)
