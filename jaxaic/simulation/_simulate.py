"""The one call that simulates."""

import numbers
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxaic._devices import Executor, shaped_for
from jaxaic._scoring import checked_masks, entries_held, serves, statistics_read
from jaxaic.criteria import Criterion, as_criterion
from jaxaic.problems import Problem
from jaxaic.search import as_search
from jaxaic.simulation._chunks import (
    affordable,
    as_key,
    candidate_entries,
    checked_count,
    chunk_for,
    replicated,
    search_entries,
)
from jaxaic.simulation._recorded import keyed, recorded
from jaxaic.simulation._replicate import among_masks, by_search
from jaxaic.simulation._result import Simulation
from jaxaic.simulation._summary import summarise
from jaxaic.simulation._truths import TARGETS


def simulate(
    key: Array | int,
    design: Callable[[Array], Any],
    criteria: Any,
    masks: Any = None,
    search: str | Callable[..., Any] | None = None,
    *,
    replicates: int = 1000,
    risk: bool = True,
    chunk: int | None = None,
    dtype: DTypeLike | None = None,
    devices: Sequence[Any] | None = None,
) -> Simulation:
    """Draw many data sets, choose a model in each, and compare the criteria with the true risk.

    Args:
        key: A JAX key or an integer seed. Replicate i gets `jax.random.fold_in(key, i)`.
        design: A JAX function from a key to a problem, or to a problem and its truth: a
            `SameDesign`, `FutureDesign`, `RandomDesign` or `TrueMean`. The arrays in a design
            that is a pytree, such as a `jax.tree_util.Partial`, can change without a new compile.
        criteria: Names or `Criterion` objects: one, a list, or a dictionary that renames them.
        masks: `bool[M, K]`, the candidates. Give either these or `search`.
        search: "forward", "backward", "stepwise", "nested" or "knock_one_out"; or a JAX function
            from a problem and a criterion to a mask.
        replicates: How many data sets to draw. Memory does not grow with it.
        risk: False skips the losses, and leaves the figures that need them None.
        chunk: How many replicates a core or device holds at once; by default, what fits well.
        dtype: float32 or float64; by default float64 except on a TPU, whatever JAX's x64 flag says.
        devices: Where to run; by default on all devices. With devices of several hosts, every
            host must make the same call, and each gets the whole result.

    Returns:
        A `Simulation`, with each criterion's figures and their standard errors.

    Raises:
        TypeError: If `design` is not a function.
        ValueError: If both or neither of `masks` and `search` are given, the masks do not fit the
            problem, the search cannot be traced, or a criterion does not suit the problem.

    Warns:
        UserWarning: If a criterion found no valid candidate in any replicate.

    Example:
        >>> import jax, jaxaic as ja, numpy as np
        >>> x = np.linspace(-1, 1, 12)
        >>> def design(key):
        ...     y = 3 * x + jax.random.normal(key, (12,))
        ...     return ja.regression(np.c_[x, x**2], y), ja.simulation.SameDesign(3 * x, 1.0)
        >>> study = ja.simulate(0, design, ["aic", "aicc"], [[1, 0], [1, 1]], replicates=5000)
        >>> abs(study.bias) < 4 * study.se.bias
        array([[False, False],
               [ True,  True]])
    """
    if (masks is None) == (search is None):
        raise ValueError(
            "Give either masks, to score the same candidates in every replicate, or search, such "
            'as search="forward".'
        )
    replicates = checked_count("replicates", replicates)
    chunk = None if chunk is None else checked_count("chunk", chunk)
    named = _named_criteria(criteria)
    executor = Executor(devices)
    with jax.enable_x64(executor.in_double(dtype)), shaped_for(executor.platform):
        key = as_key(key)
        design = recorded(_as_pytree(design), key)
        problem, truth = design.shapes
        for criterion in named.values():
            criterion._check(problem)
        inputs: tuple[Any, ...] = design, tuple(one._current(problem) for one in named.values())
        fallback = None
        if search is None:
            masks = _candidates(masks, problem.columns)
            sizes = masks.sum(1)
            width = min(int(sizes.max()), problem.widest)
            entries = candidate_entries(problem, width)
            batch = min(len(masks), affordable(entries))
            needs = _read_by_all(named.values(), problem, len(masks))
            plan: tuple[Any, ...] = among_masks, (bool(risk), width, batch, needs)
            inputs += masks, np.argsort(sizes, kind="stable")
            entries = entries * batch + len(named) * len(masks)
            if needs is not None:
                fallback = bool(risk), width, batch, None
                entries = max(entries, entries_held(problem.observations, needs, len(masks)))
        else:
            search = _as_function(search)
            plan = by_search, (bool(risk), keyed(search, problem, inputs[1]))
            entries = search_entries(problem)
        chunk = chunk or chunk_for(entries + sum(leaf.size for leaf in jax.tree.leaves(problem)))
        records = replicated(plan[0], plan[1], inputs, key, replicates, chunk, devices, fallback)
        models, figures = summarise(records, len(named), problem.columns, masks)
    result = Simulation(
        **vars(figures),
        criteria=tuple(named),
        masks=models,
        columns=getattr(problem.labels, "columns", range(problem.columns)),
        replicates=replicates,
        search=None if search is None else _search_name(search),
        target=TARGETS.get(type(truth)) if risk else None,
    )
    _warn_of_unusable(result)
    return result


def _read_by_all(
    criteria: Collection[Criterion], problem: Problem, count: int
) -> frozenset[str] | None:
    """The statistics that the criteria read, if the kernel for replicates gives them all."""
    if problem.observations is None or any(one.ridge is not None for one in criteria):
        return None
    needs = frozenset().union(*(statistics_read(one, problem) for one in criteria))
    return needs if serves(problem.observations, needs, count) else None


def _as_function(search: Any) -> Callable[..., Any]:
    function = search if callable(search) else as_search(search)
    if not callable(function) or search == "auto":
        raise ValueError(
            f"search must run inside a compiled loop, as forward, backward, stepwise, nested and "
            f"knock_one_out do, and {_search_name(search)!r} does not. For the best of all "
            f"subsets, list them as masks."
        )
    return function


def _search_name(search: Any) -> str:
    if isinstance(search, str):
        return search
    search = getattr(search, "func", search)
    return getattr(search, "name", getattr(search, "__name__", "custom")).strip("<>")


def _as_pytree(design: Any) -> Any:
    if not callable(design):
        raise TypeError(
            f"design must be a function from a key to a problem, not {type(design).__name__}. "
            f"To resample data that you have, use jaxaic.stability."
        )
    numeric = Array, np.ndarray, np.generic, numbers.Number
    if all(isinstance(leaf, numeric) for leaf in jax.tree.leaves(design)):
        return design
    return jax.tree_util.Partial(design)


def _named_criteria(criteria: Any) -> dict[str, Criterion]:
    if isinstance(criteria, Mapping):
        named = {str(name): as_criterion(criterion) for name, criterion in criteria.items()}
    else:
        listed = [criteria] if isinstance(criteria, str) or callable(criteria) else list(criteria)
        named = {str(criterion): criterion for criterion in map(as_criterion, listed)}
        if len(named) < len(listed):
            raise ValueError(
                f"Two criteria have the same name, among {', '.join(named)}. Leave one out, or "
                f"pass a dictionary from names to criteria."
            )
    if not named:
        raise ValueError('criteria is empty: give at least one, such as ["aicc"].')
    return named


def _candidates(masks: Any, columns: int) -> np.ndarray:
    masks = np.array(checked_masks(masks, columns), ndmin=2)
    if masks.dtype != bool or masks.ndim != 2 or not len(masks):
        raise ValueError(
            f"masks must be one or more rows of {columns} booleans, not {masks.dtype} of shape "
            f"{masks.shape}."
        )
    return masks


def _warn_of_unusable(result: Simulation) -> None:
    unusable = [name for name in result.criteria if np.isnan(result[name].size)]
    if unusable:
        warnings.warn(
            f"No candidate was valid in any replicate under {', '.join(unusable)}. Pass one draw "
            f"of the design to jaxaic.select to learn why.",
            stacklevel=3,
        )
