"""Rows: that tables agree on them, and what becomes of incomplete ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxaic._inputs._tables import Table, read_numbers

DROP_ADVICE = 'Fill in what is missing, or pass missing="drop" to leave such rows out.'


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
    return f"row {at}" if label == at else f"row {at} (index {label!r})"


def _complete(table: Table) -> np.ndarray:
    return np.ones(table.rows, bool) if table.traced else np.isfinite(table.values).all(axis=1)


def check_complete(table: Table, advice: str) -> None:
    """Raise at the first value that is missing or infinite. Traced values pass."""
    incomplete = np.flatnonzero(~_complete(table))
    if len(incomplete):
        row = int(incomplete[0])
        column = int(np.argmin(np.isfinite(table.values[row])))
        kind = "a missing value (NaN)" if np.isnan(table.values[row, column]) else "an infinity"
        raise ValueError(
            f"There is {kind} in {_row(table, row)}, {table.column(column)}; "
            f"{len(incomplete):,} of {table.rows:,} rows are incomplete. {advice}"
        )


def complete_rows(tables: Sequence[Table], missing: str) -> list[Table]:
    """Paired tables without the rows that are incomplete in any concrete one."""
    if tables[0].rows == 0:
        raise ValueError(f"{tables[0].what} has shape {tables[0].shape}: there are no rows.")
    if missing == "raise":
        for table in tables:
            check_complete(table, DROP_ADVICE)
        return list(tables)
    keep = np.logical_and.reduce([_complete(table) for table in tables])
    if keep.all():
        return list(tables)
    if not keep.any():
        worst = max(tables, key=lambda table: np.sum(~_complete(table)))
        check_complete(worst, "No complete row is left: leave out the emptiest columns.")
    return [
        replace(
            table,
            values=table.values[keep],
            index=None if table.index is None else table.index[keep],
        )
        for table in tables
    ]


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
