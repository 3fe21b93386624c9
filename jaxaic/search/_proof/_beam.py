"""Seeking better models down the tree itself, among the most promising nodes of each depth."""

import numpy as np

from jaxaic.search._proof._outlook import promise
from jaxaic.search._proof._proof import Proof

_NARROWEST = 16


def beam(proof: Proof, seconds: float) -> bool:
    """Send the leaderboard what a beam of about this cost finds. The frontier stays as it is.

    It is false if there can be none: with very many columns, or a root that is ill-conditioned.
    """
    count = int(seconds / proof.costs.on_host(np.arange(len(proof.open) + 1)).sum())
    if count < _NARROWEST or (batch := proof.fit(proof.root).node) is None:
        return False
    while len(batch.nodes.level):
        kept = np.argsort(-promise(batch.nodes, proof.rules.limits), kind="stable")[:count]
        batch, _, finalists = proof.children(batch, kept)
        proof.hear(finalists)
    return True
