"""Lagged copies of time series."""

import contextlib
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import narwhals.stable.v2 as nw
import numpy as np

from jaxaic._inputs._labels import warn
from jaxaic._inputs._tables import index_of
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
            one of its columns, which gives frames with names such as "sales lag 2". A pandas
            index of dates must ascend, and gets a warning if it has repeats or gaps.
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
        check_time_order(index_of(series))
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


def _dates(index: Any) -> Any:
    """The dates or durations that an index or one of its levels holds, or None."""
    pandas = nw.dependencies.get_pandas()
    for level in map(index.get_level_values, range(index.nlevels)):
        if isinstance(level, pandas.PeriodIndex):
            return level.to_timestamp()
        if level.dtype.kind in "mM":
            return (pandas.DatetimeIndex if level.dtype.kind == "M" else pandas.TimedeltaIndex)(
                level
            )
        # Dates as objects, or as the ISO text that read_csv leaves.
        if level.dtype.kind in "OU" and len(level) and re.match(r"\d{4}-\d\d", str(level[0])):
            with contextlib.suppress(ValueError):
                return pandas.to_datetime(level.astype(str), format="ISO8601", utc=True)
    return None


def _is_every_weekday(dates: Any) -> bool:
    if dates is None or dates.dtype.kind != "M":
        return False
    days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
    return bool(np.is_busday(days).all() and (np.busday_count(days[:-1], days[1:]) == 1).all())


def check_time_order(index: Any) -> None:
    """Raise if a pandas index of dates does not ascend, and warn if its steps are uneven.

    Numbers may be mere row labels, so they count as times only if the index has a name, such as
    "year", and then get no more than a warning.
    """
    if index is None or len(index) < 2:
        return
    dates = _dates(index)
    if dates is None and (index.name is None or index.dtype.kind not in "iuf"):
        return
    steps = np.diff(index.to_numpy(float) if dates is None else dates.asi8)

    def step(at: Any) -> str:
        return f"{index[at]} is followed by {index[at + 1]}"

    if (dates is not None and dates.hasnans) or np.isnan(steps).any():
        warn("The index has missing times, so its order is unknown. A lag counts rows.")
    elif steps.min() < 0:
        order = "runs from newest to oldest" if steps.max() <= 0 else "is out of order"
        message = (
            f"The index {order}: {step(np.argmax(steps < 0))}, so a lag would hold the future. "
            "Sort the rows with sort_index(), and lag one series at a time."
        )
        if dates is not None:
            raise ValueError(message)
        warn(message)
    elif steps.min() == 0:
        warn(f"The index repeats {index[steps.argmin()]}. A lag counts rows, and not time.")
    # Months, and days on which the clocks change, differ in length by less than this.
    elif steps.max() > 1.5 * steps.min() and not _is_every_weekday(dates):
        warn(
            f"The index has gaps: {step(steps.argmax())}. A lag counts rows, and so reaches across "
            'them. To prevent that, add the absent rows with asfreq() and pass missing="drop".'
        )


def _checked(lags: Any, rows: int) -> Sequence[int]:
    listed: Sequence[Any]
    if isinstance(lags, numbers.Integral):
        listed = range(1, int(lags) + 1) if int(lags) < rows else [lags]
    else:
        listed = list(lags) if isinstance(lags, Iterable) else []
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
