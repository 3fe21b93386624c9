"""Branch and bound, and the proof by sorting for `fdr`. docs/proofs.md gives the arguments."""

from jaxaic.search._proof._bound import bound_of
from jaxaic.search._proof._branch_and_bound import BranchAndBound, prove
from jaxaic.search._proof._sorted import by_sorting
