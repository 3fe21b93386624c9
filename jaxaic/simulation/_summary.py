"""From a stream of replicates' records to the figures of a simulation."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from jaxaic.simulation._replicate import Record
from jaxaic.simulation._result import Figures
from jaxaic.simulation._tallies import Estimate, ModelCounts, Moments, proportion


def summarise(
    records: Iterable[Record], criteria: int, columns: int, masks: np.ndarray | None
) -> tuple[np.ndarray, Figures]:
    """The models, which are `masks` or else those that a search found, and the figures."""
    moments: dict[str, Moments] = defaultdict(Moments)
    found = ModelCounts(criteria, columns)
    counts = np.zeros((criteria, 0 if masks is None else len(masks)), np.int64)
    sizes = None if masks is None else masks.sum(1)
    replicates, judged = 0, False
    for record in records:
        if np.any(record.weights_differ):
            raise ValueError(
                "The problem and its truth have different weights. Pass the same weights= to "
                "jaxaic.regression and to SameDesign."
            )
        replicates += len(record.decided)
        judged = record.loss is not None
        if sizes is None:
            found.add(record.choice, record.decided)
            size = record.choice.sum(-1)
        else:
            np.add.at(counts, (np.arange(criteria), record.choice), record.decided)
            size = sizes[record.choice]
        with np.errstate(all="ignore"):
            _take_in(moments, record, size)
    if masks is None:
        (masks, counts), included = found.ranked(), found.columns
    else:
        included = counts @ masks
    with np.errstate(all="ignore"):
        estimates = _estimates(moments, judged)
    estimates["frequency"] = proportion(counts, replicates)
    estimates["inclusion"] = proportion(included, replicates)
    estimates["valid"] = proportion(moments["score"].count, replicates)
    errors = Figures(**{name: estimate.se for name, estimate in estimates.items()})
    return masks, Figures(**{name: value for name, (value, _) in estimates.items()}, se=errors)


def _take_in(moments: dict[str, Moments], record: Record, size: np.ndarray) -> None:
    excess = None if record.loss is None else record.score.astype(float) - record.loss
    moments["score"].add(np.isfinite(record.score), record.score, excess)
    for name, values in ("size", size), ("error", record.error), ("regret", record.regret):
        if values is not None:
            moments[name].add(record.decided, values)
    if record.correct is not None:
        moments["correct"].add(np.ones_like(record.decided), record.correct & record.decided)


def _estimates(moments: dict[str, Moments], judged: bool) -> dict:
    estimates: dict[str, Estimate] = {name: one.summary()["a"] for name, one in moments.items()}
    joint = moments["score"].summary()
    estimates["sd"] = joint["sd"]
    if judged:
        estimates.update(risk=joint["a - b"], bias=joint["b"], mse=joint["mse"])
    return estimates
