"""A user's design and search as they are at the time of a call, whatever variables they read."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
from jax import Array

from jaxaic._devices import Program, as_new_views, fingerprint, record
from jaxaic.criteria import Criterion
from jaxaic.linalg import precise
from jaxaic.problems import Problem
from jaxaic.search import PureSearch
from jaxaic.simulation._checks import split_draw


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Recorded:
    """Gives the problem and the truth that the design would. `shapes` are theirs."""

    constants: list[Any]
    inputs: list[Any]
    program: Program = field(metadata={"static": True})

    @property
    def shapes(self) -> Any:
        return _rejoined(*self.program.shapes)

    def __call__(self, key: Array) -> Any:
        return _rejoined(*self.program(self.constants, key, self.inputs))


def _rejoined(problem: Any, truth: Any, observations: Any) -> tuple[Any, Any]:
    return problem if observations is None else replace(problem, observations=observations), truth


def recorded(design: Callable[[Array], Any], key: Array) -> Recorded:
    """Record a design that is a pytree. Those that differ only in their arrays share a program."""
    inputs, structure = jax.tree.flatten(as_new_views(design))

    @precise
    def draw(key: Array, inputs: list[Array]) -> Any:
        problem, truth = split_draw(jax.tree.unflatten(structure, inputs)(key))
        return problem, truth, problem.observations  # They are no part of its pytree.

    program, constants = record(draw, *jax.eval_shape(lambda *given: given, key, inputs))
    return Recorded(constants, inputs, program)


@dataclass(frozen=True)
class _Keyed:
    search: Callable[..., Any]
    key: Hashable

    def __call__(self, problem: Problem, criterion: Criterion) -> Any:
        return self.search(problem, criterion)


def keyed(
    search: Callable[..., Any], problem: Problem, criteria: Sequence[Criterion]
) -> Callable[..., Any]:
    """The search, as a static argument that changes whenever what it computes does."""
    if isinstance(search, PureSearch):
        return search
    return _Keyed(search, tuple(fingerprint(precise(search), problem, one) for one in criteria))
