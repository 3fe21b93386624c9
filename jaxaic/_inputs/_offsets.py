"""Offsets: known parts of the responses, taken off before fitting and put back in predictions."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxaic._inputs._labels import Labels
from jaxaic._inputs._rows import FILL_ADVICE, check_complete, check_paired
from jaxaic._inputs._tables import Table, index_of, names_of, read_numbers
from jaxaic.linalg import is_traced, working_dtype


def read_beside(value: Any, what: str, rows: int) -> Table:
    """An argument with an entry for each row, or with one number for all."""
    if isinstance(value, int | float) or getattr(value, "shape", None) == ():
        value = (jnp if is_traced(value) else np).full(rows, value)
    return read_numbers(value, what)


def _by_response(offset: Table, responses: Sequence[Any]) -> Any:
    if offset.width not in (1, len(responses)):
        raise ValueError(
            f"The offset has shape {offset.values.shape}, but must have one column, or one for "
            f"each of the {len(responses)} responses."
        )
    if offset.width > 1 and offset.names is not None and set(offset.names) == set(responses):
        return offset.part([offset.names.index(name) for name in responses]).values
    return offset.values


def total_offset(y: Table, offsets: Sequence[Table]) -> np.ndarray | None:
    """The sum of concrete offsets, with one column or one for each response."""
    if not offsets or any(table.traced for table in offsets):
        return None
    return np.array(sum(np.asarray(_by_response(table, y.labels), float) for table in offsets))


def less_offsets(y: Table, offsets: Sequence[Table]) -> Any:
    """The responses' values, less each offset."""
    values = y.values
    for offset in (_by_response(table, y.labels) for table in offsets):
        if is_traced((values, offset)):
            dtype = working_dtype(*(part for part in (values, offset) if is_traced(part)))
            values = jnp.asarray(values, dtype) - jnp.asarray(offset, dtype)
        else:
            values = np.subtract(values, offset, dtype=float)
    return values


def read_for_new_rows(value: Any, what: str, data: Any, rows: int) -> Table:
    """A complete argument that goes with the new predictors in `data`, or names a column there."""
    if isinstance(value, str):
        if names_of(data) is None:
            raise TypeError(f"{what} is the column {value!r}, so the new X must be a data frame.")
        table = read_numbers(data, "the new X", [value])
    else:
        table = read_beside(value, what, rows)
        check_paired(
            [Table("the new X", (rows,), np.empty((rows, 0)), index=index_of(data)), table]
        )
    check_complete(table, FILL_ADVICE)
    return table


def new_offset(labels: Labels, data: Any, offset: Any, rows: int) -> Any:
    """What predictions for `data` gain from the formula's offsets and from the one passed."""
    tables = list(getattr(labels.coding, "offsets_for", lambda *_: ())(data, "the new X"))
    if offset is None and labels.offset is True:
        raise ValueError(
            "The model was fitted with offset=, so predictions need the new rows' offset too. "
            "Pass offset=0 to predict without it."
        )
    if offset is not None and labels.offset is False:
        reason = "its formula's offset is read from the new X" if tables else "it has none"
        raise ValueError(f"The model was fitted without offset=, and {reason}. Leave offset out.")
    if labels.offset is not False:
        given = labels.offset if offset is None else offset
        tables.append(read_for_new_rows(given, "offset", data, rows))
    return sum(_by_response(table, labels.responses) for table in tables)
