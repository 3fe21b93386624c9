"""Scoring concrete masks from Python: in blocks of one shape, on every core or device.

The host sorts the masks and sends doubted scores back, so the accurate route is compiled only if
some candidate needs it.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaic._devices import Team, for_backend
from jaxaic._scoring._formula import Formula
from jaxaic._scoring._scorer import Scorer, accurate_chunk
from jaxaic.linalg import precise
from jaxaic.problems import Problem


@precise
def _quick_block(relative: bool, shared: Any, block: tuple[Array, Array]) -> Array:
    criterion, problem = shared
    return Scorer(criterion, problem, relative).quick_sorted(*block)


@precise
def _accurate_block(relative: bool, width: int, shared: Any, block: tuple[Array, Array]) -> Array:
    masks, count = block
    criterion, problem = shared
    doubted = jnp.where(jnp.arange(len(masks)) < count, jnp.nan, 0).astype(problem.dtype)
    return Scorer(criterion, problem, relative).repaired(doubted, lambda at: masks[at], width)


def _in_blocks(
    team: Team, kernel: Any, static: tuple, shared: Any, masks: np.ndarray, length: int, least: int
) -> np.ndarray:
    """Run `kernel` on blocks of `length` masks, dealt so that every lane gets like work."""
    order = np.argsort(masks.sum(1, dtype=np.min_scalar_type(masks.shape[1])), kind="stable")
    if len(masks) < 2 * least:
        team = team.local()
    count = -(-len(masks) // length)
    count = max(count, min(team.size * -(-count // team.size), len(masks) // least))
    scores = np.empty(len(masks), jax.dtypes.canonicalize_dtype(shared[1].dtype))
    per_round = 8 * team.size
    for start in range(0, count, per_round):
        hands = [order[block::count] for block in range(start, min(start + per_round, count))]
        blocks = []
        for hand in hands:
            block = np.zeros((length, masks.shape[1]), bool)
            np.take(masks, hand, axis=0, out=block[: len(hand)], mode="clip")
            blocks.append((block, np.int32(len(hand))))
        for hand, found in zip(hands, team.run(kernel, static, shared, blocks), strict=True):
            scores[hand] = found[: len(hand)]
    return scores


def score_accurately(
    criterion: Formula, problem: Problem, masks: np.ndarray, team: Team, relative: bool = False
) -> np.ndarray:
    """Scores of boolean `masks[N, K]` from their residuals."""
    width = problem.widest
    if width > 48:
        largest = int(masks.sum(1).max(initial=0))
        width = min(width, max(32, 1 << (largest - 1).bit_length()))
    chunk = accurate_chunk(problem, width)
    static, shared = (relative, width), (criterion, problem)
    return _in_blocks(team, _accurate_block, static, shared, masks, 32 * chunk, 4 * chunk)


def score_eagerly(
    criterion: Formula, problem: Problem, masks: np.ndarray, team: Team, relative: bool = False
) -> np.ndarray:
    """Scores of boolean `masks[N, K]`."""
    length = for_backend(cpu=2**13, accelerator=2**18)
    length = min(length, max(128, 2**23 // max(1, problem.columns)))
    scores = _in_blocks(team, _quick_block, (relative,), (criterion, problem), masks, length, 256)
    doubted = np.isnan(scores)
    if doubted.any():
        scores[doubted] = score_accurately(criterion, problem, masks[doubted], team, relative)
    return scores
