"""The largest allowed candidate, where searches that drop terms begin."""

from typing import Any

import numpy as np

from jaxaic.linalg import independent_columns, namespace, on_host
from jaxaic.problems import Aliases, Problem
from jaxaic.search._core import Job, Space, columns_of


def _idle_terms(aliases: Aliases, space: Space) -> Any:
    """The narrowest term of each overlap in which some term adds nothing."""
    xp, members = namespace(space.exclude), space.terms(aliases.patterns)
    positions = xp.arange(len(space.exclude))
    widths = (space.term_of[:, None] == positions).sum(0)
    narrowest = xp.where(members & space.free, widths, len(space.term_of) + 1).argmin(1)
    holds = aliases.idle & ~(members & space.exclude).any(1)
    return (holds[:, None] & (narrowest[:, None] == positions)).any(0)


def full_model(problem: Problem, space: Space) -> Any:
    """All terms that are not excluded, less those that depend on the others."""
    columns, tolerance = columns_of(problem)
    if columns is None:
        return ~space.exclude
    barred = space.exclude
    if (aliases := getattr(problem, "aliases", None)) is not None:
        barred = barred | _idle_terms(aliases, space)
    offered = problem.spanning(space.columns(~barred))
    if on_host(columns, offered):
        redundant = offered.copy()
        redundant[offered] = ~independent_columns(columns[:, offered], tolerance[offered])
    else:
        redundant = offered & ~independent_columns(columns * offered, tolerance)
    return ~space.with_dependants(barred | space.terms(redundant)) | space.include


def refuse_without_full_model(job: Job, search: str, terms: np.ndarray) -> ValueError:
    return ValueError(
        f"{search} starts from the full model, of {job.space.columns(terms).sum()} columns, but "
        f"{job.criterion} cannot score it: it leaves too few residual rows. Use search='stepwise' "
        f"or 'relaxed', or exclude some columns."
    )
