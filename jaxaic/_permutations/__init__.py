"""Permutation tests of the terms that could enter a regression next. NumPy, on the host."""

from jaxaic._permutations._falls import largest_falls
from jaxaic._permutations._shuffler import Shuffler, shufflers_for
from jaxaic._permutations._walk import column_costs

__all__ = ["Shuffler", "column_costs", "largest_falls", "shufflers_for"]
