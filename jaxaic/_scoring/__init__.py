"""From a formula and masks to scores.

The Gram route reads statistics off principal minors, which is fast and squares the condition
number. A score that fails its error test is NaN, and the QR route rescores it from residuals.
`score_masks` is the way in for a user's stack: it goes to `_eager` from Python, and to `_traced`
and `_batching` inside a JAX program.
"""

from jaxaic._scoring._chunks import (
    filled,
    in_chunks,
    repaired,
    score_stack,
)
from jaxaic._scoring._eager import gram_scores, qr_scores
from jaxaic._scoring._evaluation import double_device, score_source, score_values
from jaxaic._scoring._gram_route import Scorer, gram_width, tolerance
from jaxaic._scoring._qr_route import (
    host_scores,
    qr_chunk,
    score_chunk,
    score_residuals,
)
from jaxaic._scoring._reads import placeholder_statistics, statistics_read, unlabelled
from jaxaic._scoring._replicates import entries_held, replicate, serves
from jaxaic._scoring._snapshot import Snapshot
from jaxaic._scoring._stacks import check_single, checked_masks, score_masks
from jaxaic._scoring._traced import on_device, score_traced
