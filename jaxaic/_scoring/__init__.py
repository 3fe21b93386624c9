"""From a formula and masks to scores: routes, chunks and repair."""

from jaxaic._scoring._accurate import (
    accurate_chunk,
    accurate_seconds,
    host_scores,
    score_chunk,
    score_residuals,
)
from jaxaic._scoring._chunks import (
    filled,
    in_chunks,
    repaired,
    score_stack,
)
from jaxaic._scoring._eager import score_accurately, score_quickly
from jaxaic._scoring._evaluation import double_device, score_source, score_values
from jaxaic._scoring._quick import Scorer, quick_width, tolerance
from jaxaic._scoring._reads import placeholder_statistics, statistics_read, unlabelled
from jaxaic._scoring._replicates import entries_held, replicate, serves
from jaxaic._scoring._snapshot import Snapshot
from jaxaic._scoring._stacks import check_single, checked_masks, score_masks
from jaxaic._scoring._traced import on_device, score_traced

__all__ = [
    "Scorer",
    "Snapshot",
    "accurate_chunk",
    "accurate_seconds",
    "check_single",
    "checked_masks",
    "double_device",
    "entries_held",
    "filled",
    "host_scores",
    "in_chunks",
    "on_device",
    "placeholder_statistics",
    "quick_width",
    "repaired",
    "replicate",
    "score_accurately",
    "score_chunk",
    "score_masks",
    "score_quickly",
    "score_residuals",
    "score_source",
    "score_stack",
    "score_traced",
    "score_values",
    "serves",
    "statistics_read",
    "tolerance",
    "unlabelled",
]
