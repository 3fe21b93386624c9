"""Permutation tests of the terms that could enter a regression next. NumPy, on the host."""

from jaxaic._permutations._falls import (
    grams,
    largest_falls,
    log_det_falls,
    residual_grams,
    shuffled_products,
)
from jaxaic._permutations._moves import Moves, grouped_by_width, moves_of, with_required
from jaxaic._permutations._residuals import Block, Residuals
from jaxaic._permutations._shuffler import (
    Shuffler,
    check_draws,
    chunk_size,
    critical_rank,
    fewest_draws,
    shufflers_for,
)
from jaxaic._permutations._walk import column_costs

__all__ = [
    "Block",
    "Moves",
    "Residuals",
    "Shuffler",
    "check_draws",
    "chunk_size",
    "column_costs",
    "critical_rank",
    "fewest_draws",
    "grams",
    "grouped_by_width",
    "largest_falls",
    "log_det_falls",
    "moves_of",
    "residual_grams",
    "shuffled_products",
    "shufflers_for",
    "with_required",
]
