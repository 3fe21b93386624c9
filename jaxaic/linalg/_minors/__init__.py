"""Principal minors of Gram matrices, for families of subsets that are eliminated together."""

from jaxaic.linalg._minors._bitsets import Stack
from jaxaic.linalg._minors._elimination import Series, eliminated, log_series
from jaxaic.linalg._minors._gram import Gram, Pairs, cancellation_limit, padded_count, picked
from jaxaic.linalg._minors._quantities import (
    Minors,
    inverse_of,
    lowered,
    raised,
    remainder_shift,
    unexplained,
)
from jaxaic.linalg._minors._subsets import Listed, Subsets, Unrelated, listed, pencil
from jaxaic.linalg._minors._updates import Prefixes, Toggles
