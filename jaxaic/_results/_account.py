"""How a result was reached, in sentences."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxaic._inputs import labels_of
from jaxaic._results._display import WIDTH, counted
from jaxaic._results._models import terms_text
from jaxaic.problems import Means, Problem

if TYPE_CHECKING:
    from jaxaic._results._result import Result

_STOPS = {
    "time_limit": "at the time limit",
    "interrupt": "by an interrupt",
    "budget": 'at the limit that search="auto" sets itself',
}


def _data(problem: Problem) -> str:
    if isinstance(problem, Means):
        samples = counted(problem.groups, "sample")
        shape = f"{samples}, {counted(int(problem.N), 'row')}, {counted(problem.p, 'component')}"
    else:
        shape = f"{counted(int(problem.n), 'row')}, {counted(problem.p, 'response')}"
        shape += ", an intercept in every model" if problem.intercept else ", no intercept"
    dropped = labels_of(problem).dropped_rows
    return f"Data: {shape}." + (
        f" Dropped for missing values: {counted(dropped, 'row')}." if dropped else ""
    )


def _limits(result: "Result") -> Iterator[str]:
    space = result._space
    for heading, mask in ("In every model", space.include), ("In no model", space.exclude):
        if mask.any():
            yield f"{heading}: {terms_text(result._labels(np.flatnonzero(mask)), WIDTH)}."
    if space.max_size < np.sum(~space.exclude):
        default = "max_size" in result._automatic
        origin = " (chosen by select; max_size changes it)" if default else ""
        yield f"Size limit: {counted(int(space.max_size), 'term')}{origin}."


def _proof(result: "Result") -> str:
    if result.proven:
        return "Proven: no allowed candidate is better."
    stop = f"the search was stopped {_STOPS[result.stopped]}, and " if result.stopped else ""
    if result.gap is None or not math.isfinite(result.gap):
        return f"Not proven: {stop}a better candidate may exist."
    return f"Not proven: {stop}an unvisited candidate could score up to {result.gap:.6g} lower."


def weighed_models(result: "Result") -> str:
    if result.weights_over == "all":
        return "all allowed candidates"
    return f"the {counted(len(result.scores), 'listed model')} only"


def account(result: "Result") -> Iterator[str]:
    def origin(option: str) -> str:
        return " (chosen by select)" if option in result._automatic else ""

    yield _data(result.problem)
    yield (
        f"Criterion: {result._criterion}{origin('criterion')}. "
        f"Search: {result.search}{origin('search')}."
    )
    yield from _limits(result)
    pruned = f" and pruned {counted(result.pruned, 'candidate')}" if result.pruned else ""
    yield f"Scored {counted(result.scored, 'candidate')}{pruned}."
    yield _proof(result)
    if result.exact_fit:
        yield (
            "Exact fit: a response, or a combination of responses, has no residual. The smallest "
            "exact fits listed share all the weight."
        )
    else:
        yield f"Weights sum to 1 over {weighed_models(result)}."
    yield from result._notes
