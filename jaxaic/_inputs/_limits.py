"""The sizes past which a formula or a frame is refused, before any long work is done on it."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

MOST_INTERACTIONS = 30_000
MOST_CROSSED_FACTORS = 10
MOST_LEVELS = 10_000  # also the most columns of one interaction
MOST_BASIS_COLUMNS = 1_000
MOST_NESTING = 150
# Centring and scaling each copy a design.
_COPIES = 3


@contextmanager
def within_memory() -> Iterator[None]:
    """Explain a failure to allocate that `check_design_size` could not foresee."""
    try:
        yield
    except MemoryError as error:
        raise ValueError(
            f"Reducing these data needs more memory than there is. {error}. Use fewer rows or "
            "columns; a factor takes a column for each level."
        ) from error


def check_design_size(rows: int, widths: Mapping[Hashable, int]) -> None:
    """Raise unless terms with these numbers of columns can be coded, and name the widest."""
    if not widths:
        return
    widest, columns = max(widths, key=widths.__getitem__), sum(widths.values())
    advice = "Merge rare levels, or leave it out."
    if widths[widest] > MOST_LEVELS:
        raise ValueError(
            f"The term {widest!r} would take {widths[widest]:,} columns, and the limit is "
            f"{MOST_LEVELS:,}. {advice}"
        )
    try:
        np.empty((_COPIES, rows, columns))  # never written, so it only asks the system
    except MemoryError:
        raise ValueError(
            f"Coding {rows:,} rows in {columns:,} columns needs at least "
            f"{_COPIES * rows * columns * 8 / 1e9:,.1f} GB, which is more memory than there is. "
            f"The widest term is {widest!r}, with {widths[widest]:,} columns. {advice}"
        ) from None
