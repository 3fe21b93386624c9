"""Lagged copies of time series."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import narwhals.stable.v2 as nw
import numpy as np

from jaxaic.linalg import is_traced


class Lags(NamedTuple):
    """An autoregression's data.

    Attributes:
        X: All series at the first lag, then all at the second, and so on.
        Y: The series themselves, on the same rows.
        groups: The columns of each lag, under the names "lag 1", "lag 2", ..., for `regression`.
    """

    X: Any
    Y: Any
    groups: dict[str, list[Any]]


def lag_matrix(series: Any, lags: int | Iterable[int]) -> Lags:
    """Predictors and responses for choosing an autoregressive order.

    The first rows, for which the longest lag is unknown, are left out of both. All orders are
    then fitted to the same rows, without which their scores could not be compared.

    Args:
        series: `[T]` or `[T, p]`, oldest first: an array, which may be traced, or a data frame or
            one of its columns, which gives frames with names such as "sales lag 2".
        lags: The largest order; or the lags themselves, such as `[1, 2, 12]`.

    Example:
        >>> import jaxaic as ja
        >>> X, Y, groups = ja.lag_matrix([[1, 10], [2, 20], [3, 30], [4, 40]], 2)
        >>> X
        array([[ 2, 20,  1, 10],
               [ 3, 30,  2, 20]])
        >>> Y
        array([[ 3, 30],
               [ 4, 40]])
        >>> groups
        {'lag 1': [0, 1], 'lag 2': [2, 3]}
    """
    table = nw.from_native(series, eager_only=True, allow_series=True, pass_through=True)
    if isinstance(table, nw.DataFrame | nw.Series):
        return _of_table(table, _checked(lags, len(table)))
    values = jnp.asarray(series) if is_traced(series) else np.asanyarray(series)
    if values.ndim not in (1, 2):
        raise ValueError(f"series must have shape (T,) or (T, p), not {values.shape}.")
    lags = _checked(lags, len(values))
    columns = values.reshape(len(values), -1)
    p = columns.shape[1]
    groups = {f"lag {lag}": list(range(at * p, (at + 1) * p)) for at, lag in enumerate(lags)}
    longest, rows = max(lags), len(values)
    xp: Any = jnp if is_traced(values) else np.ma if np.ma.isMaskedArray(values) else np
    X = xp.concatenate([columns[longest - lag : rows - lag] for lag in lags], axis=1)
    return Lags(X, values[longest:], groups)


def _checked(lags: Any, rows: int) -> Sequence[int]:
    if isinstance(lags, numbers.Integral):
        listed = range(1, int(lags) + 1)
    else:
        listed = list(lags) if isinstance(lags, Iterable) else []  # type: ignore[assignment]
    positive = all(isinstance(lag, numbers.Integral) and int(lag) > 0 for lag in listed)
    if not listed or not positive or len(set(listed)) < len(listed):
        raise ValueError(
            f"lags must be a positive whole number, or a list of different ones, not {lags!r}."
        )
    if max(listed) >= rows:
        raise ValueError(
            f"A lag of {max(listed)} leaves none of the {rows} rows. Use shorter lags, and check "
            f"that time runs down the rows."
        )
    return listed


def _of_table(table: Any, lags: Sequence[int]) -> Lags:
    if isinstance(table, nw.Series):
        table = table.alias(table.name or "y").to_frame()
    for name, dtype in table.schema.items():
        if not (dtype.is_numeric() or dtype == nw.Boolean):
            raise TypeError(
                f"Column {name!r} holds {dtype}, not numbers. Sort the rows by time, and pass only "
                f"the series."
            )
    groups = {f"lag {lag}": [f"{name} lag {lag}" for name in table.columns] for lag in lags}
    shifted = [
        column.cast(nw.Float64).shift(lag).alias(name)
        for lag in lags
        for column, name in zip(table.iter_columns(), groups[f"lag {lag}"], strict=True)
    ]
    longest = max(lags)
    return Lags(table.select(shifted)[longest:].to_native(), table[longest:].to_native(), groups)
