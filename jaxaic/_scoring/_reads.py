"""Learning which statistics a formula reads."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxaic._scoring._formula import Formula
from jaxaic._typing import Array
from jaxaic.linalg import namespace, on_host, precise
from jaxaic.problems import FAMILIES, Problem


def unlabelled(problem: Problem) -> Problem:
    """The problem without its names, which would otherwise be part of every compilation key."""
    return problem if problem.labels is None else dataclasses.replace(problem, labels=None)


class _Recorder:
    """A source of statistics that gives ones of the right shapes, and notes their names."""

    def __init__(self, problem: Problem, read: set[str]) -> None:
        self._problem, self._read = problem, read
        self.size = problem.finite.astype(problem.dtype)

    def __getattr__(self, name: str) -> Array | int:
        problem, xp = self._problem, namespace(self.size)
        self._read.add(name)
        if name == "columns":
            return problem.columns
        if name == "mask":
            return xp.zeros(problem.columns, bool)
        if name in ("scatter", "whitened_scatter", "whitened_shift"):
            # Where W cannot be inverted, a single NaN stands for what it would whiten.
            whole = name == "scatter" or problem.p <= len(problem.y)  # type: ignore[union-attr]
            return xp.eye(problem.p if whole else 1, dtype=problem.dtype)
        return self.size


def placeholder_statistics(criterion: Formula, problem: Problem, read: set[str]) -> Any:
    """Statistics of the right shapes, which add to `read` the source statistics that they use."""
    source, ridge = _Recorder(problem, read), criterion._ridge_for(problem)
    return FAMILIES[problem.kind].statistics(problem, source, ridge)


@precise
def statistics_read(criterion: Formula, problem: Problem) -> frozenset[str]:
    """The names of the source statistics that the formula reads."""
    read: set[str] = set()

    def probe(criterion: Formula, problem: Problem) -> None:
        criterion._evaluate(problem.kind, placeholder_statistics(criterion, problem, read))

    if criterion._takes_numpy(problem.kind) and on_host(criterion):
        if not isinstance(problem.finite, np.ndarray):  # Its shapes serve, with no tracing.
            problem = jax.tree.map(
                lambda x: np.broadcast_to(np.ones((), x.dtype), x.shape), problem
            )
        probe(criterion, problem)
    else:
        jax.eval_shape(probe, criterion, unlabelled(problem))
    return frozenset(read)
