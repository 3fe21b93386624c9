"""Principal minors of Gram matrices, for families of subsets that are eliminated together."""

from jaxaic.linalg._minors._bitsets import Stack
from jaxaic.linalg._minors._elimination import Series, eliminated, log_series
from jaxaic.linalg._minors._gram import Gram, Pairs, padded_count, picked, trust
from jaxaic.linalg._minors._quantities import (
    Minors,
    inverse_of,
    lowered,
    raised,
    remainder_shift,
    rest_of,
)
from jaxaic.linalg._minors._subsets import Listed, Subsets, Unrelated, listed, pencil
from jaxaic.linalg._minors._updates import Prefixes, Toggles

__all__ = [
    "Gram",
    "Listed",
    "Minors",
    "Pairs",
    "Prefixes",
    "Series",
    "Stack",
    "Subsets",
    "Toggles",
    "Unrelated",
    "eliminated",
    "inverse_of",
    "listed",
    "log_series",
    "lowered",
    "padded_count",
    "pencil",
    "picked",
    "raised",
    "remainder_shift",
    "rest_of",
    "trust",
]
