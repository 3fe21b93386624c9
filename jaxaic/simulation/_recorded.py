"""A design, traced once and cut loose from the arrays that it closes over.

While a compiled program holds a NumPy array, JAX hands out that conversion of it whatever the x64
flag says. A simulation sets the flag for itself, so its programs must hold copies only.
"""

import functools
import gc
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.extend.core import jaxpr_as_fun

from jaxaic._devices import as_new_views
from jaxaic.linalg import precise
from jaxaic.simulation._checks import split_draw


@dataclass(frozen=True, eq=False)
class _Program:
    jaxpr: Any
    shapes: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Recorded:
    """Gives the problem and the truth that the design would. `shapes` are theirs."""

    constants: list[Any]
    inputs: list[Any]
    program: _Program = field(metadata={"static": True})

    @property
    def shapes(self) -> Any:
        return _rejoined(*self.program.shapes)

    def __call__(self, key: Array) -> Any:
        leaves = jaxpr_as_fun(self.program.jaxpr)(*self.constants, key, *self.inputs)
        return _rejoined(*jax.tree.unflatten(jax.tree.structure(self.program.shapes), leaves))


def _rejoined(problem: Any, truth: Any, observations: Any) -> tuple[Any, Any]:
    return problem if observations is None else replace(problem, observations=observations), truth


def _trace(structure: Any, arguments: tuple) -> tuple[list[Any], _Program] | None:
    """None if a constant came at the wrong precision."""

    def draw(key: Array, *inputs: Array) -> Any:
        problem, truth = split_draw(structure.unflatten(inputs)(key))
        return problem, truth, problem.observations  # They are no part of its pytree.

    closed, shapes = jax.make_jaxpr(precise(draw), return_shape=True)(*arguments)
    copies = [np.array(c) if isinstance(c, np.ndarray) else c for c in closed.consts]
    try:
        # A second trace makes arguments of the constants, so that nothing holds the originals.
        opened = jax.make_jaxpr(functools.partial(jax.core.eval_jaxpr, closed.jaxpr))
        return copies, _Program(opened(copies, *arguments), shapes)
    except TypeError:
        return None


@functools.lru_cache(maxsize=64)
def _record(structure: Any, arguments: tuple, dtype: Any) -> tuple[list[Any], _Program]:
    if (found := _trace(structure, arguments)) is None:
        # One of the user's own programs holds the array.
        jax.clear_caches()
        gc.collect()
        found = _trace(structure, arguments)
    if found is None:
        raise TypeError(
            "The design closes over a NumPy array that JAX holds at another precision. Give the "
            "design a copy of it, or pass the dtype that the rest of your program uses."
        )
    return found


def recorded(design: Callable[[Array], Any], key: Array) -> Recorded:
    """Record a design that is a pytree. Those that differ only in their leaves share a program."""
    inputs, structure = jax.tree.flatten(as_new_views(design))
    arguments = jax.eval_shape(lambda *leaves: leaves, key, *inputs)
    constants, program = _record(structure, arguments, jax.dtypes.canonicalize_dtype(float))
    return Recorded(constants, inputs, program)
