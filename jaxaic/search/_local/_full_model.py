"""The largest allowed candidate, where searches that drop terms begin."""

from jaxaic.linalg import independent_columns, namespace, on_host
from jaxaic.problems import Aliases, Problem
from jaxaic.search._core import Mask, Space


def _idle_terms(aliases: Aliases, space: Space) -> Mask:
    """Mark the narrowest term of each overlap in which some term adds nothing."""
    xp, members = namespace(space.exclude), space.terms(aliases.patterns)
    positions = xp.arange(len(space.exclude))
    widths = (space.owners[:, None] == positions).sum(0)
    narrowest = xp.where(members & space.free, widths, len(space.owners) + 1).argmin(1)
    holds = aliases.idle & ~(members & space.exclude).any(1)
    return (holds[:, None] & (narrowest[:, None] == positions)).any(0)


def full_model(problem: Problem, space: Space) -> Mask:
    """Mark all terms that are not excluded, less those that depend on the others."""
    (columns, tolerance), barred = problem.unit_columns, space.exclude
    if columns is None:
        return ~barred
    if problem.aliases is not None:
        barred = barred | _idle_terms(problem.aliases, space)
    offered = problem.spanning(space.columns(~barred))
    if on_host(columns, offered):
        redundant = offered.copy()
        redundant[offered] = ~independent_columns(columns[:, offered], tolerance[offered])
    else:
        redundant = offered & ~independent_columns(columns * offered, tolerance)
    return ~space.with_dependants(barred | space.terms(redundant)) | space.include
