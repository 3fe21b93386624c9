"""What the work of a proof costs, in rough seconds on two ordinary cores. Nothing is timed."""

from typing import Any, NamedTuple

FIT_SECONDS = 4e-4
COMPILING_SECONDS = 1.1


class Costs(NamedTuple):
    """For one node of some width. With one response it has one matrix, and otherwise two."""

    one_response: bool

    def on_host(self, width: Any) -> Any:
        return 1e-7 * width + (6e-9 if self.one_response else 1.2e-8) * width**2

    def compiled(self, width: Any) -> Any:
        return 2.5e-8 * width + (5e-10 if self.one_response else 1.5e-9) * width**2

    def of_empty_stacks(self, width: int) -> float:
        return (5e-5 if self.one_response else 8e-5) * width**2

    def delivered(self, width: Any) -> Any:
        """Splitting it on the host, and sending its children to a device."""
        return 2 * self.on_host(width)

    def of_host_batch(self, count: int, width: int) -> float:
        return 6e-4 + count * self.on_host(width)
