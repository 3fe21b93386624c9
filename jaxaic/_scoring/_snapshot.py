"""A user's formula as it is at the time of a call, so that no stale program scores it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import jax

from jaxaic._devices import fingerprint, record


class _View:
    """Stands for some statistics. It gives those in `known`, and adds any others that are read."""

    def __init__(self, statistics: object, known: dict[str, object]) -> None:
        self.__statistics, self.__known = statistics, known

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # A formula may check the type of its argument.
        return self.__statistics.__class__

    def __getattr__(self, name: str) -> object:
        if name not in self.__known:
            self.__known[name] = getattr(self.__statistics, name)
        return self.__known[name]


def _over_arrays(
    formula: Callable, statistics: object, names: Sequence[str]
) -> tuple[Callable, dict[str, jax.Array]]:
    """The formula as a function of a dictionary of the arrays that it reads, and those arrays."""
    read = {name: getattr(statistics, name) for name in names}

    def function(arrays: dict[str, jax.Array], *parameters: jax.Array) -> object:
        return formula(_View(statistics, read | arrays), *parameters)

    return function, {name: value for name, value in read.items() if isinstance(value, jax.Array)}


@dataclass(frozen=True)
class Snapshot:
    """What a formula reads and computes. As part of a criterion, it keys every cached program.

    It leaves out how the statistics are computed, so problems that share programs still do.
    """

    names: tuple[str, ...]
    key: Hashable

    @classmethod
    def of(
        cls,
        formula: Callable,
        statistics: Any,
        parameters: Sequence[jax.Array],
        ridge_factor: Callable | None,
    ) -> "Snapshot":
        """Make it inside a trace that is then thrown away."""
        read: dict[str, object] = {}
        formula(_View(statistics, read), *parameters)
        names = tuple(sorted(read))
        function, arrays = _over_arrays(formula, statistics, names)
        keys = [fingerprint(function, arrays, *parameters)]
        if ridge_factor is not None:
            keys.append(fingerprint(lambda n: ridge_factor(n, statistics.p), statistics.n))
        return cls(names, tuple(keys))

    def evaluate(self, formula: Callable, statistics: object, *parameters: jax.Array) -> Any:
        """The formula's result, by way of copies of the NumPy arrays that it closes over."""
        function, arrays = _over_arrays(formula, statistics, self.names)
        program, constants = record(function, arrays, *parameters)
        return program(constants, arrays, *parameters)
