"""Searches that are also pure functions."""

import functools
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxaic._devices import on_each_platform
from jaxaic._scoring import Scorer, check_single, on_device, score_traced, unlabelled
from jaxaic.criteria import Criterion, as_criterion
from jaxaic.linalg import is_traced, mapped_by_shard, precise
from jaxaic.problems import Problem
from jaxaic.search._core import Search, Space
from jaxaic.search._local._moves import Moves
from jaxaic.search._local._traced import TracedMoves


class Found(NamedTuple):
    """A search's choice.

    Attributes:
        mask: bool[K].
        score: Its score, `+inf` if no candidate is valid. It is differentiable at that mask.
    """

    mask: Array
    score: Array


class PureSearch(Search):
    """A search that is also a pure function, for use under `jit`, `vmap` and `scan`."""

    _from_full_model: ClassVar[bool] = False

    @abstractmethod
    def _choose(self, moves: Moves) -> Array:
        """The chosen terms."""

    def __call__(
        self,
        problem: Problem,
        criterion: Criterion | str,
        *,
        include: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        max_size: ArrayLike | None = None,
    ) -> Found:
        """Search on the device, in the precision that JAX is set to.

        Args:
            problem: From `regression`, `mean_vector` or `two_sample`.
            criterion: A criterion or its name.
            include: A boolean mask of the terms that must be chosen.
            exclude: A boolean mask of the terms that must not be.
            max_size: The most terms to choose. A Python integer also bounds the matrices used.
        """
        criterion = as_criterion(criterion)
        criterion._check(problem)
        space = Space.whole(problem)
        if max_size is not None:
            space = space._replace(max_size=max_size)
        for name, given in {"include": include, "exclude": exclude}.items():
            if given is None:
                continue
            mask = jnp.asarray(given)
            if mask.dtype != bool or mask.shape != space.include.shape:
                raise ValueError(
                    f"{name} must be a boolean mask of shape {space.include.shape} here, not "
                    f"{mask.dtype} of shape {mask.shape}. jaxaic.select takes labels."
                )
            close = space.completed if name == "include" else space.with_dependants
            space = space._replace(**{name: close(mask)})
        return self._find(problem, criterion, space)

    def _find(self, problem: Problem, criterion: Criterion, space: Space) -> Found:
        check_single(problem)
        width = problem.widest
        if not (self._from_full_model or is_traced((space.max_size, space.term_of))):
            none = np.zeros(len(space.include), bool)
            width = min(width, space._replace(include=none, exclude=none).most_columns)
        return _find(self, max(1, width), unlabelled(problem), criterion._current(problem), space)


@functools.partial(jax.jit, static_argnums=(0, 1))
@precise
def _find(search: PureSearch, width: int, *inputs: Any) -> Found:
    def choose(problem: Problem, criterion: Criterion, space: Space) -> Array:
        return search._choose(
            TracedMoves(Scorer.of(criterion, problem, relative=True), space, width)
        )

    problem, criterion, space = on_device(*lax.stop_gradient(inputs))
    terms = space.include
    if problem.columns:
        terms = mapped_by_shard(functools.partial(on_each_platform, choose))(
            problem, criterion, space
        )
    mask = space.columns(terms)
    score = score_traced(inputs[1], inputs[0], mask[None])[0]
    return Found(mask, jnp.where(space.allows(terms), score, jnp.inf))
