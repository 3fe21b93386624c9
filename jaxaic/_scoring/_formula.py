"""What scoring asks of a criterion."""

from typing import Any, Protocol, runtime_checkable

from jaxaic.problems import Problem


@runtime_checkable
class Formula(Protocol):
    """A pytree that turns statistics into scores."""

    def _ridge_for(self, problem: Problem) -> Any:
        """The ridge that all candidates share, or None."""

    def _takes_numpy(self, kind: str) -> bool:
        """Whether it can be evaluated without JAX, elementwise."""

    def _current(self, problem: Problem) -> "Formula":
        """The same, keyed on what a user's formula computes now."""

    def _evaluate(self, kind: str, statistics: object) -> Any:
        """The varying part of the score, the shared part, and whether it is valid."""
