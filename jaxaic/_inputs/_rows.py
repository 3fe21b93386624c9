"""Rows: that tables agree on them, and what becomes of incomplete ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxaic._inputs._labels import warn
from jaxaic._inputs._tables import Table, read_numbers

# A row of totals shows in the first columns as well as in all.
_MOST_SUMMED = 1024
FILL_ADVICE = "Fill in what is missing, or leave such rows out."
DROP_ADVICE = 'Fill in what is missing, or pass missing="drop" to leave such rows out.'
_TRAILING_COMMA = (
    "A comma at the end of each line of a CSV file makes such a column. If the header lacks that "
    "comma, pandas also shifts the others: read it with index_col=False."
)


def check_missing_option(missing: str) -> None:
    if missing not in ("raise", "drop"):
        raise ValueError(f'missing must be "raise" or "drop", not {missing!r}.')


def check_paired(tables: Sequence[Table]) -> None:
    """Raise unless the tables' rows are the same observations in the same order."""
    first = tables[0]
    for other in tables[1:]:
        if other.rows == first.rows:
            continue
        flipped = [
            one.what
            for one, two in ((first, other), (other, first))
            if len(one.shape) == 2 and one.width == two.rows
        ]
        hint = f" {flipped[0]} looks transposed: try {flipped[0]}.T." if flipped else ""
        raise ValueError(
            f"{first.what} has shape {first.shape} and {other.what} has shape {other.shape}, "
            f"but both need one row for each observation.{hint}"
        )
    indexed = [table for table in tables if table.index is not None]
    for other in indexed[1:]:
        if not other.index.equals(indexed[0].index):
            one, two = indexed[0].what, other.what
            raise ValueError(
                f"{one} and {two} differ in their index, or in its order. To pair rows by label, "
                f"pass {two}.loc[{one}.index]; to pair them by position, call "
                "reset_index(drop=True) on both."
            )


def _row(table: Table, at: int) -> str:
    label = at if table.index is None else table.index[at : at + 1].tolist()[0]
    return f"row {at}" if repr(label) == repr(at) else f"row {at} (index {label!r})"


def _usable(table: Table) -> np.ndarray:
    """A mask of the values that are finite, or need not be."""
    finite = np.isfinite(table.values)
    return finite if table.unread is None else finite | table.unread


def _complete(table: Table) -> np.ndarray:
    if table.traced:
        return np.ones(table.rows, bool)
    # Looking at each row is slow where rows are short, and is seldom needed.
    usable = _usable(table)
    return np.ones(table.rows, bool) if usable.all() else usable.all(axis=1)


def check_complete(table: Table, advice: str) -> None:
    """Raise at the first value that is missing or infinite. Traced values pass."""
    incomplete = np.flatnonzero(~_complete(table))
    if len(incomplete):
        row = int(incomplete[0])
        column = int(np.argmin(_usable(table)[row]))
        kind = "a missing value (NaN)" if np.isnan(table.values[row, column]) else "an infinity"
        raise ValueError(
            f"There is {kind} in {_row(table, row)}, {table.column(column)}; "
            f"{len(incomplete):,} of {table.rows:,} rows are incomplete. {advice}"
        )


def _gaps(tables: Sequence[Table]) -> list[tuple[int, str]]:
    """How many values each incomplete column lacks, the emptiest first."""
    gaps = [
        (int(count), table.column(at))
        for table in tables
        if not table.traced
        for at, count in enumerate(np.sum(~_usable(table), axis=0))
        if count
    ]
    return sorted(gaps, key=lambda gap: -gap[0])


def complete_rows(tables: Sequence[Table], missing: str, fewest: int = 1) -> list[Table]:
    """Paired tables without the rows that are incomplete in any concrete one.

    It is an error if dropping leaves less than `fewest` rows, and a warning if less than half.
    """
    rows = tables[0].rows
    if rows == 0:
        raise ValueError(f"{tables[0].what} has shape {tables[0].shape}: there are no rows.")
    keep = np.logical_and.reduce([_complete(table) for table in tables])
    if (left := int(keep.sum())) == rows:
        return list(tables)
    gaps = _gaps(tables)
    if gaps[0][0] == rows > 1:
        raise ValueError(
            f"No complete row is left, since {gaps[0][1]} has no value in any of its {rows:,} "
            f"rows. Leave it out. {_TRAILING_COMMA}"
        )
    if missing == "raise":
        for table in tables:
            check_complete(table, DROP_ADVICE)
    emptiest = "; ".join(f"{column} lacks {count:,}" for count, column in gaps[:8])
    loss = f'missing="drop" left out {rows - left:,} of {rows:,} rows. The emptiest: {emptiest}.'
    if left < fewest:
        count = "Only one" if left else "No"
        raise ValueError(f"{count} complete row is left: {loss} Leave out such columns.")
    if 2 * left < rows:
        warn(f"Most rows are incomplete: {loss}")
    return [
        replace(
            table,
            values=table.values[keep],
            index=None if table.index is None else table.index[keep],
            unread=None if table.unread is None else table.unread[keep],
        )
        for table in tables
    ]


def _holds_totals(table: Table, row: int) -> tuple[int, int]:
    """How many columns of numbers have the sum of their other rows in `row`, and how many could."""
    values = table.values[:, :_MOST_SUMMED]
    own = values[row].astype(float)
    rest = values.sum(axis=0, dtype=float) - own
    numbers = own != 0
    numbers[[at for at in table.factors if at < _MOST_SUMMED]] = False
    # A sheet rounds its totals. Counts and indicators match by chance, but with a common value.
    matches = np.flatnonzero(numbers & (np.abs(own - rest) <= 1e-3 * np.abs(own)))
    return int(np.sum((values[:, matches] == own[matches]).sum(axis=0) == 1)), numbers.sum()


def warn_of_totals(tables: Sequence[Table]) -> None:
    """Warn if the last or first row of complete, paired tables is the sum of the others."""
    tables = [table for table in tables if not table.traced]
    if not tables or tables[0].rows < 4:
        return
    for row in (tables[0].rows - 1, 0):
        matching, numbers = np.sum([_holds_totals(table, row) for table in tables], axis=0)
        if matching >= max(2, numbers / 2) or (matching == numbers == 1 and tables[0].rows > 8):
            warn(
                f"In {tables[0].what}, {_row(tables[0], row)} looks like a row of totals: in "
                f"{matching} of {numbers} columns it is the sum of the other rows. It is fitted as "
                "an observation, so leave it out if it is none."
            )
            return


def unweight_incomplete(x: Any, y: Any, weights: Any) -> tuple[Any, Any, Any]:
    """Give incomplete rows no weight, which drops them while traced shapes stay as they are."""
    weights = jnp.ones(len(x)) if weights is None else weights
    keep = jnp.isfinite(x).all(axis=1) & jnp.isfinite(y).all(axis=1) & jnp.isfinite(weights)
    x, y = (jnp.where(keep[:, None], values, jnp.zeros_like(values)) for values in (x, y))
    return x, y, jnp.where(keep, weights, jnp.zeros_like(weights))


def read_weights(weights: Any) -> Table:
    table = read_numbers(weights, "weights")
    if table.width != 1:
        raise ValueError(f"weights has shape {table.shape}, but must be one number for each row.")
    return table


def checked_weights(table: Table) -> Any:
    """The weights as a vector."""
    weights = table.values[:, 0]
    if not table.traced:
        if (weights < 0).any():
            raise ValueError(
                f"weights are precisions and cannot be negative, but {np.sum(weights < 0):,} of "
                f"them are, the least being {float(weights.min()):g}. Use 0 to leave a row out."
            )
        if not weights.any():
            raise ValueError("All weights are zero, which leaves no rows.")
    return weights
