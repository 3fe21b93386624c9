"""Scoring on the device: the quick route by minors, and the accurate one that repairs it."""

import dataclasses
import functools
from collections.abc import Callable, Set
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxaic._devices import for_backend
from jaxaic._scoring._formula import Formula
from jaxaic.linalg import Listed, Subsets, precise, vary_together
from jaxaic.problems import FAMILIES, Problem, Regression

_WIDEST_QUICK = 64


def unlabelled(problem: Problem) -> Problem:
    """The problem without its names, which would otherwise be part of every compilation key."""
    return problem if problem.labels is None else dataclasses.replace(problem, labels=None)


class _NeedsResiduals(Exception):
    """A formula asked for a statistic that minors do not give."""


@precise
def needs_of(criterion: Formula, problem: Problem) -> frozenset[str] | None:
    """The source statistics that the formula reads, or None if minors cannot supply them all."""
    family = FAMILIES[problem.kind]
    available = family.minors.names | family.minors.shared_names
    asked: set[str] = set()

    def probe(criterion: Formula, problem: Problem) -> None:
        class Recorder:
            size = problem.finite.astype(problem.dtype)

            def __getattr__(self, name: str) -> Array:
                if name not in available:
                    raise _NeedsResiduals
                asked.add(name)
                return self.size

        statistics = family.statistics(problem, Recorder(), criterion._ridge_for(problem))
        criterion._evaluate(problem.kind, statistics)

    try:
        jax.eval_shape(probe, criterion, unlabelled(problem))
    except _NeedsResiduals:
        return None
    return frozenset(asked)


def shares_grams(problem: Problem, needs: Set[str] | None) -> bool:
    """Whether all candidates' statistics are minors of the same matrices, as updates require."""
    return needs is not None and not needs & FAMILIES[problem.kind].minors.listed_only


def in_chunks(function: Callable[..., Array], size: int, *stacks: Array) -> Array:
    """Apply a function of stacks to `size` rows at a time, so that memory stays bounded."""
    count = len(stacks[0])
    if count <= size:
        return function(*stacks)

    def split(stack: Array) -> Array:
        padded = jnp.pad(stack, [(0, -count % size)] + [(0, 0)] * (stack.ndim - 1))
        return padded.reshape(len(padded) // size, size, *stack.shape[1:])

    return lax.map(lambda chunk: function(*chunk), tuple(map(split, stacks))).ravel()[:count]


class Scorer:
    """One criterion on one problem, inside a trace. Build it outside any loop.

    With `relative`, scores leave out the part that all candidates share.
    """

    def __init__(self, criterion: Formula, problem: Problem, relative: bool = False) -> None:
        self.criterion, self.problem, self.relative = criterion, problem, relative
        self.family = FAMILIES[problem.kind]
        self.ridge = criterion._ridge_for(problem)
        self.needs = needs_of(criterion, problem) if problem.columns else None
        if self.needs is not None:
            self.minors = self.family.minors(problem, self.ridge, self.needs)

    def from_values(self, values: dict[str, Array]) -> Array:
        """One candidate's score from its source statistics and the shared ones."""
        source = SimpleNamespace(**self.minors.shared, **values, dependent=False)
        return score_source(self.criterion, self.problem, source, self.relative)

    def quick(self, subsets: Subsets) -> Array:
        """Scores by minors; NaN where only the accurate route can tell."""
        values = self.minors(subsets)
        lost = jnp.isnan(sum([*values.values(), *self.minors.shared.values()]))
        doubt = jnp.where(self.minors.hopeless(values["size"]), jnp.inf, jnp.nan)
        return jnp.where(lost, doubt, jax.vmap(self.from_values)(values))

    def accurate(self, masks: Array, width: int) -> Array:
        """Scores of a few masks of up to `width` columns, from their residuals."""
        return score_chunk(self.criterion, self.problem, self.relative, width, masks)

    def _widths(self, count: int) -> list[int]:
        """The sizes of matrix to compile for. Few candidates are not worth more than one."""
        widest = min(self.problem.widest, _WIDEST_QUICK)
        if count <= 64:
            return [widest]
        # Building a matrix for each candidate is dear enough to pay for one more.
        ladder = (8, 16, 24, 40) if shares_grams(self.problem, self.needs) else (4, 8, 16, 24, 40)
        return [width for width in ladder if width + 4 <= widest] + [widest]

    def quick_sorted(self, masks: Array, count: Array | int) -> Array:
        """`quick` for the first `count` masks; fastest if they come in order of size."""
        total = len(masks)
        if self.needs is None:
            return jnp.full_like(self.problem.finite, jnp.nan, self.problem.dtype, shape=total)
        widths = self._widths(total)
        chunk = min(total, for_backend(cpu=64, accelerator=4096))

        def at_width(width: int, masks: Array) -> Array:
            return self.quick(Listed.of(masks, width))

        def score(masks: Array) -> Array:
            sizes = masks.sum(1)
            branch = jnp.sum(sizes.max() > jnp.array(widths[:-1], sizes.dtype))
            branches = [functools.partial(at_width, width) for width in widths]
            beyond = jnp.where(sizes > self.problem.widest, jnp.inf, jnp.nan)
            return jnp.where(sizes > widths[-1], beyond, lax.switch(branch, branches, masks))

        def step(index: Array, scores: Array) -> Array:
            # The last slice is pulled back to fit, and rescoring a few rows does no harm.
            some = score(lax.dynamic_slice_in_dim(masks, index * chunk, chunk))
            return lax.dynamic_update_slice_in_dim(scores, some, index * chunk, 0)

        if total == chunk:
            return score(masks)
        scores = jnp.zeros_like(masks, self.problem.dtype, shape=total)
        return lax.fori_loop(0, (count + chunk - 1) // chunk, step, scores)

    def quick_stack(self, masks: Array) -> Array:
        """`quick` for masks in any order."""
        if self.needs is None or len(self._widths(len(masks))) == 1:
            return self.quick_sorted(masks, len(masks))
        order = jnp.argsort(masks.sum(1))
        scores = self.quick_sorted(masks[order], len(masks))
        return scores.at[order].set(scores, unique_indices=True)

    def repaired(self, scores: Array, masks_at: Callable[[Array], Array], width: int) -> Array:
        """`scores` with each NaN redone accurately; `masks_at` turns positions into masks.

        This is a loop and not a branch, so that under `vmap` it still costs nothing when no
        score is in doubt.
        """
        total = len(scores)
        chunk = min(total, accurate_chunk(self.problem, width))
        doubted = jnp.isnan(scores)
        positions = jnp.nonzero(doubted, size=total)[0]

        def step(index: Array, scores: Array) -> Array:
            some = lax.dynamic_slice_in_dim(positions, index * chunk, chunk)
            redone = self.accurate(masks_at(some), width)
            return scores.at[some].set(jnp.where(doubted[some], redone, scores[some]))

        return lax.fori_loop(0, (doubted.sum() + chunk - 1) // chunk, step, scores)

    def stack(self, masks: Array) -> Array:
        """Final scores of boolean masks `[N, K]`."""
        return self.repaired(self.quick_stack(masks), lambda at: masks[at], self.problem.widest)


def accurate_chunk(problem: Problem, width: int) -> int:
    """How many candidates' residuals to hold at once."""
    if isinstance(problem, Regression):
        entries = len(problem.x) * (width + problem.p)
    else:
        entries = problem.p * (len(problem.root) + (0 if problem.basis is None else width))
    return max(1, min(for_backend(cpu=16, accelerator=1024), for_backend(2**16, 2**25) // entries))


def score_source(criterion: Formula, problem: Problem, source: Any, relative: bool) -> Array:
    """One candidate's score from a source of statistics. Never NaN."""
    statistics = FAMILIES[problem.kind].statistics(problem, source, criterion._ridge_for(problem))
    varying, shared, valid = criterion._evaluate(problem.kind, statistics)
    score = jnp.asarray(varying if relative else varying + shared, problem.dtype)
    valid = valid & problem.finite & ~jnp.isnan(score) & jnp.logical_not(source.dependent)
    return jnp.where(valid, score, jnp.inf)


def score_residuals(
    criterion: Formula,
    problem: Problem,
    relative: bool,
    mask: Array,
    width: int,
    steps: Array | None = None,
) -> Array:
    """One boolean or soft mask's score by the accurate, differentiable route."""
    ridge = criterion._ridge_for(problem)
    source = FAMILIES[problem.kind].residuals(problem, ridge, mask, width, steps)
    return score_source(criterion, problem, source, relative)


def longest(masks: Array) -> Array | None:
    """The `steps` of `score_residuals` for a chunk of masks."""
    return masks.sum(1).max() if masks.dtype == bool else None


def score_chunk(
    criterion: Formula, problem: Problem, relative: bool, width: int, masks: Array
) -> Array:
    """`score_residuals` for each of a few masks."""
    steps = longest(masks)
    one = functools.partial(score_residuals, criterion, problem, relative)
    return jax.vmap(lambda mask: one(mask, width, steps))(masks)


def on_device(*trees: Any) -> tuple[Any, ...]:
    """A criterion, a problem and more as JAX arrays that loops can carry under `shard_map`."""
    return vary_together(jax.tree.map(jnp.asarray, trees))
