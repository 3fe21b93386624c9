"""Scoring concrete masks from Python: in blocks of one shape, on every core or device.

The host sorts the masks and sends doubted scores back, so the accurate route is compiled only if
some candidate needs it.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxaic._devices import Host, Team, for_backend, shaped_for
from jaxaic._scoring._accurate import accurate_chunk, score_chunk
from jaxaic._scoring._chunks import filled, quick_sorted, quick_width
from jaxaic._scoring._formula import Formula
from jaxaic._scoring._quick import Scorer
from jaxaic.linalg import Array, padded_count, precise
from jaxaic.problems import Problem


@precise
def _quick_block(width: int, scorer: Scorer, block: tuple[Array, Array]) -> Array:
    return quick_sorted(scorer, width, *block)


@precise
def _accurate_block(
    width: int, shared: tuple[Formula, Problem], block: tuple[Array, Array]
) -> Array:
    (masks, count), (criterion, problem) = block, shared
    wanted = jnp.where(jnp.arange(len(masks)) < count, np.nan, 0).astype(problem.dtype)
    chunk = accurate_chunk(problem, width)
    return filled(
        wanted, lambda at: score_chunk(criterion, problem, False, width, masks[at]), chunk
    )


def _by_size(masks: np.ndarray) -> np.ndarray:
    return np.argsort(masks.sum(1, dtype=np.min_scalar_type(masks.shape[1])), kind="stable")


def _in_blocks(
    team: Team,
    kernel: Any,
    width: int,
    shared: Any,
    masks: np.ndarray,
    shape: tuple[int, int],
    least: int,
) -> np.ndarray:
    """Run `kernel` on blocks of masks of one `shape`, dealt so that every lane gets like work."""
    order = _by_size(masks)
    if len(masks) < 2 * least:
        team = team.local()
    count = -(-len(masks) // shape[0])
    count = max(count, min(team.size * -(-count // team.size), len(masks) // least))
    scores, per_round = np.empty(len(masks)), 8 * team.size
    for start in range(0, count, per_round):
        hands = [order[block::count] for block in range(start, min(start + per_round, count))]
        blocks = []
        for hand in hands:
            block = np.zeros(shape, bool)
            block[: len(hand), : masks.shape[1]] = masks.take(hand, axis=0)
            blocks.append((block, np.int32(len(hand))))
        for hand, found in zip(hands, team.run(kernel, (width,), shared, blocks), strict=True):
            scores[hand] = found[: len(hand)]
    return scores


def score_accurately(
    criterion: Formula, problem: Problem, masks: np.ndarray, team: Team
) -> np.ndarray:
    """Scores of boolean `masks[N, K]` from their residuals, compiled."""
    width = problem.widest
    if width > 48:
        largest = int(masks.sum(1).max(initial=0))
        width = min(width, max(32, 1 << (largest - 1).bit_length()))
    with shaped_for(team.platform):
        chunk = accurate_chunk(problem, width)
    shape = 32 * chunk, problem.columns
    return _in_blocks(team, _accurate_block, width, (criterion, problem), masks, shape, 4 * chunk)


def score_quickly(scorer: Scorer, masks: np.ndarray, team: Team | Host) -> np.ndarray:
    """Scores of boolean `masks[N, K]` by minors, with NaN where they are in doubt."""
    scores = np.full(len(masks), np.nan)
    if scorer.minors is None or not len(masks):
        return scores
    if isinstance(team, Host):
        order = _by_size(masks)
        width = max(1, min(quick_width(scorer.problem), int(masks[order[-1]].sum())))
        (scores[order],) = team.run(_quick_block, (width,), scorer, [(masks[order], None)])
        return scores
    columns = padded_count(masks.shape[1])
    with shaped_for(team.platform):
        length = min(for_backend(cpu=2**13, accelerator=2**18), max(128, 2**23 // columns))
    width = quick_width(scorer.problem)
    scorer = scorer.in_precision(jax.dtypes.canonicalize_dtype(scorer.problem.dtype)).outline()
    return _in_blocks(team, _quick_block, width + -width % 8, scorer, masks, (length, columns), 256)


def score_eagerly(
    criterion: Formula, problem: Problem, masks: np.ndarray, team: Team
) -> np.ndarray:
    """Final scores of boolean `masks[N, K]`, for a problem on the host."""
    dtype, masks = jax.dtypes.canonicalize_dtype(problem.dtype), problem.spanning(masks)
    scorer = Scorer.of(criterion, problem)
    # On a CPU, float64 costs less than guarding and repairing float32 would.
    widened = team.platform == "cpu" and scorer.in_precision(dtype).guarded
    with jax.enable_x64(dtype == np.float64 or (widened and problem.dtype == np.float64)):
        scores = score_quickly(scorer, masks, team)
        if (doubted := np.isnan(scores)).any():
            scores[doubted] = score_accurately(criterion, problem, masks[doubted], team)
    with np.errstate(over="ignore"):
        return scores.astype(dtype)
