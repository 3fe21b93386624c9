"""Telling whether a user's function still computes what it did.

JAX keys its caches on a function's identity, so it misses a change in a global, a closure or an
array that the function reads. Here the function is traced afresh, and the trace is the key.
"""

import functools
import hashlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, Var, jaxpr_as_fun

from jaxaic._devices._interrupts import keeping_interrupts


def _of_value(value: object) -> Iterator[object]:
    """Tokens that are equal only for equal constants, or equal parameters of a primitive."""
    if isinstance(value, Jaxpr | ClosedJaxpr):
        yield from _of_value(list(getattr(value, "consts", ())))
        yield from _of_jaxpr(getattr(value, "jaxpr", value))
    elif isinstance(value, tuple | list):
        yield len(value)
        for item in value:
            yield from _of_value(item)
    elif isinstance(value, jax.core.Tracer):
        yield object()  # It has no value to compare.
    elif isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        yield from _of_value(jax.random.key_data(value))
    elif isinstance(value, jax.Array | np.ndarray | np.generic | float):
        array = np.asarray(value)
        yield array.dtype.name, array.shape, hashlib.sha256(array.tobytes()).digest()
    else:
        yield value


def _of_jaxpr(jaxpr: Jaxpr) -> Iterator[object]:
    """Tokens for the equations in order, with variables numbered as they first appear."""
    numbers: dict[object, int] = {}

    def of_variables(variables: Sequence[Var | Literal]) -> Iterator[object]:
        yield len(variables)
        for variable in variables:
            if isinstance(variable, Literal):
                yield from _of_value(variable.val)
            else:
                yield numbers.setdefault(variable, len(numbers))
            yield variable.aval

    yield from of_variables([*jaxpr.constvars, *jaxpr.invars])
    for equation in jaxpr.eqns:
        yield equation.primitive
        yield from of_variables([*equation.invars, *equation.outvars])
        for name, value in equation.params.items():
            # The rules of custom_jvp and its like are wrapped anew in each trace.
            if not (equation.primitive.name.startswith("custom_") and _is_rule(value)):
                yield name
                yield from _of_value(value)
    yield from of_variables(jaxpr.outvars)


def _is_rule(value: object) -> bool:
    return callable(value) or hasattr(value, "call_wrapped")


@dataclass(frozen=True)
class Program:
    """A traced function, which takes its constants as arguments. Equal ones compute alike.

    Attributes:
        shapes: Those of its result.
    """

    jaxpr: ClosedJaxpr = field(compare=False, repr=False)
    shapes: Any = field(compare=False)
    tokens: tuple[object, ...] = field(hash=False, repr=False)
    length: int

    def __call__(self, constants: Sequence, *arguments: object) -> Any:
        leaves = jaxpr_as_fun(self.jaxpr)(*constants, *jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(self.shapes), leaves)


def _widened(constant: object) -> object:
    if isinstance(constant, np.ndarray) and constant.dtype in (np.float32, np.int32):
        return constant.astype(f"{constant.dtype.kind}8")
    return constant


@keeping_interrupts()
def record(function: Callable, *arguments: object) -> tuple[Program, list]:
    """Trace `function` as it is now, giving its program and copies of its constants.

    While any program holds JAX's conversion of a NumPy array, JAX hands out that conversion again,
    whatever has become of the array or the x64 flag. So a program must hold copies only.
    """
    closed, shapes = jax.make_jaxpr(lambda *given: function(*given), return_shape=True)(*arguments)
    copies = [np.array(c) if isinstance(c, np.ndarray) else c for c in closed.consts]
    # A second trace makes arguments of the constants, so that nothing holds the originals.
    opened = jax.make_jaxpr(functools.partial(jax.core.eval_jaxpr, closed.jaxpr))
    failure = None
    # A float32 program of the user's own may hold one of the arrays, which then came narrowed.
    for constants in copies, list(map(_widened, copies)):
        try:
            jaxpr = opened(constants, *jax.tree.leaves(arguments))
        except TypeError as error:
            failure = error
            continue
        tokens = jax.tree.structure(shapes), *_of_value(jaxpr)
        return Program(jaxpr, shapes, tokens, len(tokens)), constants
    raise TypeError(
        "This function closes over a NumPy array that JAX holds at another precision. Give it a "
        "copy of the array, or pass the dtype that the rest of your program uses."
    ) from failure


def fingerprint(function: Callable, *arguments: object) -> Hashable:
    """Make a key that changes whenever what `function` computes from arguments like these does."""
    program, constants = record(function, *arguments)
    return program, *_of_value(constants)
