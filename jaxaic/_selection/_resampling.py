"""A user's data as groups of rows, from which a problem can be made again and again."""

import inspect
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxaic._inputs import mean_vector, read_regression, read_samples, regression, two_sample
from jaxaic.linalg import is_traced
from jaxaic.problems import Aliases, Problem, reduce_means, reduce_regression

# A bootstrap sample holds about this share of the distinct rows.
_DEFAULT_FRACTION = 0.632


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Rows:
    """Each stratum is resampled by itself, and is a tuple of arrays whose rows belong together."""

    strata: tuple[tuple[Any, ...], ...]
    fixed: tuple[Any, ...]  # what the reduction takes besides
    intercept: bool | None = field(metadata={"static": True})  # None for a mean
    aliases: Aliases | None = None  # terms that overlap in all the rows do so in any of them

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(len(stratum[0]) for stratum in self.strata)

    def problem(self, picks: Sequence[Any]) -> Problem:
        """The problem of these rows of each stratum."""
        strata = [
            jax.tree.map(lambda array, pick=pick: array[pick], stratum)
            for stratum, pick in zip(self.strata, picks, strict=True)
        ]
        if self.intercept is None:
            return reduce_means([sample for (sample,) in strata], *self.fixed)
        ((x, y, weights),) = strata
        problem = reduce_regression(x, y, self.intercept, weights, *self.fixed)
        return replace(problem, aliases=self.aliases)


def read_rows(build: Callable, data: Sequence[Any], options: dict) -> tuple[Problem, Rows]:
    """`build(*data, **options)`, and the rows that it is made of. The data are read once."""
    if not any(build is known for known in (regression, mean_vector, two_sample)):
        raise TypeError(
            "A problem no longer holds its rows, so stability takes the function that makes one "
            "and then the data, as in stability(jaxaic.regression, X, Y). The function may also "
            "be mean_vector or two_sample."
        )
    try:
        inspect.signature(build).bind(*data, **options)
    except TypeError as error:
        raise TypeError(f"stability passes the rest to {build.__name__}: {error}.") from None
    samples = 1 if build is mean_vector else 2
    problem: Problem
    if build is regression:
        read = read_regression(*data, **options)
        problem = read.problem()
        counted = slice(None) if read.weights is None else read.weights > 0
        stratum = jax.tree.map(lambda array: array[counted], (read.x, read.y, read.weights))
        rows = Rows((stratum,), (read.future, read.random), read.intercept)
    else:
        tables, basis, labels = read_samples(data[:samples], *data[samples:], **options)
        problem = replace(reduce_means(tables, basis), labels=labels)
        rows = Rows(tuple((table,) for table in tables), (basis,), None)
    if is_traced(rows):
        raise TypeError("stability runs its own compiled loop: call it outside jit and vmap.")
    rows = jax.tree.map(lambda array: np.asarray(array, float), rows)
    return problem, replace(rows, aliases=getattr(problem, "aliases", None))


def resample_sizes(counts: Sequence[int], fraction: Any, bootstrap: bool) -> tuple[int, ...]:
    """How many rows a resample takes from each stratum."""
    if fraction is None:
        fraction = 1.0 if bootstrap else _DEFAULT_FRACTION
    if not isinstance(fraction, numbers.Real) or not 0 < float(fraction) <= 1:
        raise ValueError(f"fraction must be above 0 and at most 1, not {fraction!r}.")
    sizes = tuple(max(1, round(float(fraction) * count)) for count in counts)
    if not bootstrap and sizes == tuple(counts):
        raise ValueError(
            f"With fraction = {fraction}, every resample would be all {sum(counts)} rows. Lower "
            f"it, or pass bootstrap=True."
        )
    return sizes


def picked(
    counts: Sequence[int], sizes: Sequence[int], bootstrap: bool, _: Any, key: Array
) -> list[Array]:
    """The positions of one resample's rows in each stratum."""
    keys = jax.random.split(key, len(counts))
    return [
        jax.random.randint(key, (size,), 0, count, np.int32)
        if bootstrap
        else jax.random.permutation(key, count)[:size]
        for key, count, size in zip(keys, counts, sizes, strict=True)
    ]
