"""How stable a selection is under resampling."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxaic._devices import Executor, shaped_for
from jaxaic._results import Result, Stability
from jaxaic._selection._advice import automatic_criterion
from jaxaic._selection._column_limit import default_column_limit, within_columns
from jaxaic._selection._resampling import Rows, picked, read_rows, resample_sizes
from jaxaic._selection._select import select
from jaxaic.criteria import Bayes, as_criterion, fdr_penalties, maker_of, recalibration
from jaxaic.problems import Problem
from jaxaic.search import PureSearch, Sample, Space, as_search
from jaxaic.simulation import (
    ModelCounts,
    as_key,
    checked_count,
    chunk_for,
    replicated,
    search_entries,
)

# Searches in one chunk all wait for the longest, and a few hundred resamples must fill all lanes.
_LARGEST_CHUNK = 16


def stability(
    build: Callable[..., Problem],
    *data: Any,
    criterion: Any = "auto",
    search: Any = None,
    resamples: int = 200,
    fraction: float | None = None,
    bootstrap: bool = False,
    key: Array | int = 0,
    include: Any = (),
    exclude: Any = (),
    max_size: int | None = None,
    dtype: Any = None,
    devices: Sequence[Any] | None = None,
    **options: Any,
) -> Stability:
    """Repeat a selection on resamples of the rows, and count what is chosen.

    Rows must be independent, so this does not suit a time series. Two samples are resampled
    separately, and a row keeps its weight.

    Args:
        build: `jaxaic.regression`, `jaxaic.mean_vector` or `jaxaic.two_sample`.
        *data: Its arguments: arrays, frames, or a formula and a frame.
        criterion: As for `select`. "auto" is settled once, on all the rows. The penalty of
            `calibrated` and the prior of `bayes` are set afresh for each resample, in turn.
        search: As for `select`. The greedy searches run on many resamples at once, and the
            others on one after another. The default is `stepwise`, or the sort under `fdr`.
        resamples: How many to draw.
        fraction: The share of the rows in each: by default 0.632, or 1 for the bootstrap.
        bootstrap: Whether to draw rows with replacement. A criterion takes repeated rows for
            independent evidence, and so chooses larger models than it should.
        key: A JAX key or an integer seed.
        include: As for `select`.
        exclude: As for `select`.
        max_size: As for `select`.
        dtype: As for `select`.
        devices: As for `simulate`.
        **options: The keyword arguments of `build`, such as `weights` or `groups`.

    Example:
        >>> import jaxaic as ja, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(60, 4))
        >>> Y = X[:, [2]] + rng.normal(size=(60, 3))
        >>> report = ja.stability(ja.regression, X, Y, criterion="bic", search="forward")
        >>> report.models[0], report.term_inclusion[2]
        ((2,), 1.0)
    """
    resamples, key = checked_count("resamples", resamples), as_key(key)
    problem, rows = read_rows(build, data, options)
    sizes = resample_sizes(rows.counts, fraction, bootstrap)
    drawing = rows.counts, sizes, bool(bootstrap)
    how: dict[str, Any] = {"progress": False, "devices": devices, "dtype": dtype}
    search = _default_search(problem, criterion) if search is None else search
    whole = _unbroken(select(problem, criterion, search, 1, include, exclude, max_size, **how))
    counts, decided = ModelCounts(1, problem.columns), 0
    executor = Executor(devices)
    with jax.enable_x64(executor.in_double(dtype)), shaped_for(executor.platform):
        afresh, searched = recalibration(whole._criterion), whole._criterion
        if isinstance(searched, Bayes):
            afresh = searched._maker()
        if max_size is None:
            most_columns = default_column_limit(whole.problem, searched, whole._space)
            searched = within_columns(searched, whole._space, most_columns)
        pure = as_search(search)
        if afresh is None and isinstance(pure, PureSearch) and not isinstance(pure, Sample):
            chunk = min(_LARGEST_CHUNK, chunk_for(search_entries(problem) + _entries(rows)))
            static = pure, int(whole._space.max_size), drawing
            inputs = rows, searched._current(problem), whole._space
            choices = replicated(_search_one, static, inputs, key, resamples, chunk, devices)
        else:
            picks = replicated(picked, drawing, None, key, resamples, 1, devices)
            how["criterion"] = afresh or searched
            how["max_size"] = max_size if afresh else int(whole._space.max_size)
            choices = _select_each(whole, rows, picks, search, how)
        for masks, valid in choices:
            counts.add(masks[:, None], valid[:, None])
            decided += int(valid.sum())
    _check_decided(whole, decided, resamples, sum(sizes))
    masks, (frequency,) = counts.ranked()
    return Stability(
        result=whole,
        inclusion=counts.columns[0] / resamples,
        masks=masks,
        frequency=frequency / resamples,
        undecided=1 - decided / resamples,
        resamples=resamples,
        rows=sum(sizes),
        bootstrap=bool(bootstrap),
    )


def _unbroken(result: Result) -> Result:
    """Raise the Ctrl-C that cut a search short, since its choice must not be counted."""
    if result.stopped == "interrupt":
        raise KeyboardInterrupt
    return result


def _default_search(problem: Problem, criterion: Any) -> str:
    """`fdr` may choose thousands of components, which a stepwise search takes one at a time."""
    if (
        problem.error_rate_criterion != "fdr"
        or not Space.whole(problem).plain
        or maker_of(criterion)
    ):
        return "stepwise"
    with jax.enable_x64(True):
        wanted = automatic_criterion(problem) if criterion == "auto" else criterion
    return "stepwise" if fdr_penalties(as_criterion(wanted), problem) is None else "auto"


def _entries(rows: Rows) -> int:
    return sum(leaf.size for leaf in jax.tree.leaves(rows.strata))


def _search_one(
    search: PureSearch, max_size: int, drawing: tuple, inputs: Any, key: Array
) -> tuple[Array, Array]:
    rows, criterion, space = inputs
    problem = rows.problem(picked(*drawing, None, key))  # type: ignore[call-arg]
    # A Python integer bounds the width of the matrices that the search uses.
    found = search._find(problem, criterion, space._replace(max_size=max_size))
    return found.mask, found.score < np.inf


def _select_each(
    whole: Result, rows: Rows, picks: Iterable[Any], search: Any, how: dict[str, Any]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    limits: dict[str, Any] = {"include": whole._space.include, "exclude": whole._space.exclude}
    for pick in (pick for stacks in picks for pick in zip(*stacks, strict=True)):
        problem = rows.problem(list(pick))
        problem = dataclasses.replace(problem, labels=whole.problem.labels)
        try:
            # The whole data's warnings have been given, and a resample's own would only confuse.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                result = select(problem, search=search, top=1, **limits, **how)
        except ValueError:
            yield np.zeros((1, problem.columns), bool), np.array([False])
            continue
        yield _unbroken(result).masks[:1], np.array([True])


def _check_decided(whole: Result, decided: int, resamples: int, rows: int) -> None:
    if decided == resamples:
        return
    message = (
        f"{whole.criterion} has no valid model in {resamples - decided} of the {resamples} "
        f"resamples of {rows} rows. Raise fraction, or use a criterion that needs fewer rows, "
        f"such as 'ridge_identity'."
    )
    if not decided:
        raise ValueError(message)
    warnings.warn(message, stacklevel=3)
