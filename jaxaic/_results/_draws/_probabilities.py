"""The part of a printed result that gives the terms' probabilities."""

from collections.abc import Hashable, Sequence

import numpy as np

from jaxaic._results._display import Page, Table, counted, name_of
from jaxaic.search import Draws, Space

_MOST_SHOWN, _LEAST_SHOWN = 10, 0.05


def probability_page(labels: Sequence[Hashable], space: Space, draws: Draws) -> Page:
    """A table of the most probable free terms, and how they were sampled."""
    if not draws.chains:
        return []
    order = np.argsort(-draws.importance.round(3), kind="stable")
    order = order[space.free[order]]
    shown = np.clip(np.sum(draws.importance[order] >= _LEAST_SHOWN), 3, _MOST_SHOWN)
    rows = [
        [name_of(labels[at]), f"{draws.importance[at]:.3f}", f"{draws.error[at]:.3f}"]
        for at in order[:shown].tolist()
    ]
    sentences = [
        f"Drawn by {draws.chains} chains, each for {counted(draws.steps, 'step')} after a warm-up."
        if draws.steps
        else "The chains were stopped in their warm-up, so these probabilities are not reliable."
    ]
    if rest := order[shown:].tolist():
        sentences.append(
            f"No other term is above {draws.importance[rest].max():.3f}, and no Monte Carlo error "
            f"is above {draws.error.max():.3f}."
        )
    if draws.steps and draws.disputed.any():
        sentences.append(f"The chains disagree on {counted(draws.disputed.sum(), 'term')}.")
    return [Table(["term", "probability", "error"], rows, "<>>"), " ".join(sentences)]
