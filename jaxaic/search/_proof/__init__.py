"""Branch and bound."""

from jaxaic.search._proof._branch_and_bound import BranchAndBound, prove
from jaxaic.search._proof._sorted import by_sorting

__all__ = ["BranchAndBound", "by_sorting", "prove"]
