"""Branch and bound."""

from jaxaic.search._proof._bound import declared_bound
from jaxaic.search._proof._branch_and_bound import BranchAndBound, prove

__all__ = ["BranchAndBound", "declared_bound", "prove"]
