"""Arrays, lists and data frames, all read into one form: a matrix of numbers with names."""

import datetime
import decimal
import numbers
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import narwhals.stable.v2 as nw
import numpy as np

from jaxaic._inputs._labels import listing
from jaxaic.linalg import is_traced

_NUMBER = numbers.Real | decimal.Decimal | np.bool_
_TIME = datetime.date | datetime.time | datetime.timedelta | np.datetime64 | np.timedelta64


class Factor(NamedTuple):
    levels: tuple[Hashable, ...]
    declared: bool  # stored as categorical, and not merely as text


@dataclass(frozen=True, eq=False)
class Table:
    """One argument, as a matrix in its stored precision.

    Attributes:
        what: The argument's name, for messages.
        shape: The shape that it came in, for messages.
        values: NaN marks a missing value, and a factor's column holds positions in its levels.
        names: The columns' names, if they have any.
        factors: The factors, by the position of their column.
        index: The rows' labels, if it came from pandas.
        unread: A mask like `values` of those that a formula passes over, and that may be missing.
    """

    what: str
    shape: tuple[int, ...]
    values: Any
    names: tuple[Hashable, ...] | None = None
    factors: Mapping[int, Factor] = field(default_factory=dict)
    index: Any = None
    unread: np.ndarray | None = None

    @property
    def rows(self) -> int:
        return self.values.shape[0]

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def labels(self) -> Sequence[Hashable]:
        return range(self.width) if self.names is None else self.names

    @property
    def traced(self) -> bool:
        return is_traced(self.values)

    def column(self, at: int) -> str:
        """How a message speaks of a column."""
        return _column(self.labels[at], self.what)

    def part(self, places: Sequence[int]) -> "Table":
        """The table of these columns."""
        if list(places) == list(range(self.width)):
            return self
        return replace(
            self,
            values=self.values[:, np.array(places, int)],
            names=tuple(self.labels[at] for at in places),
            factors={new: self.factors[at] for new, at in enumerate(places) if at in self.factors},
            unread=None if self.unread is None else self.unread[:, np.array(places, int)],
        )


def _column(label: Hashable, what: str) -> str:
    return f"column {label!r} of {what}"


def _not_numbers(value: Any, where: str) -> ValueError:
    if isinstance(value, _TIME):
        kind, advice = "dates or times", "Turn them into numbers, such as days since the first."
    elif isinstance(value, bytes):
        kind, advice = "bytes", 'Decode them, as with column.str.decode("utf-8") in pandas.'
    elif isinstance(value, str):
        kind, advice = "text", "Convert it to numbers, or pass a data frame if it is a factor."
    else:
        kind, advice = f"values of type {type(value).__name__}", "Only real numbers will do."
    return ValueError(f"The {where} holds {kind}, such as {value!r}. {advice}")


@contextmanager
def _reading(where: str) -> Iterator[None]:
    """Name the column whose values a library fails on, such as integers too large for a float."""
    try:
        yield
    except (ArithmeticError, NotImplementedError, TypeError, ValueError) as error:
        if type(error) is ValueError:
            raise
        raise ValueError(
            f"The {where} cannot be read as numbers or as levels: {error}. Convert it to floats "
            "or to text, or leave it out."
        ) from error


def _from_objects(objects: np.ndarray, what: str) -> np.ndarray:
    pandas = nw.dependencies.get_pandas()
    absent = None, np.ma.masked, getattr(pandas, "NA", None)
    values = np.full(objects.shape, np.nan)
    for (row, column), value in np.ndenumerate(objects):
        if isinstance(value, _NUMBER) and not isinstance(value, _TIME):
            try:
                values[row, column] = value
            except OverflowError:
                values[row, column] = np.inf
        elif not any(value is marker for marker in absent):
            raise _not_numbers(value, _column(column, what))
    return values


def _read_array(data: Any, what: str) -> Table:
    if hasattr(data, "toarray"):
        raise TypeError(f"{what} is sparse, which is not supported. Pass {what}.toarray().")
    try:
        values = jnp.asarray(data) if is_traced(data) else np.asarray(data)
    except ValueError as error:
        raise ValueError(f"The rows of {what} differ in length.") from error
    shape = values.shape
    if not shape:
        raise TypeError(f"{what} must be an array or a data frame, not {type(data).__name__}.")
    if len(shape) > 2:
        raise ValueError(
            f"{what} has shape {shape}, but a table has one or two dimensions. "
            "For a stack of data sets, use jax.vmap."
        )
    if values.dtype.kind in "US":
        values = np.asarray(data, object)  # NumPy has turned a list's numbers into text as well.
    values = values[:, None] if len(shape) == 1 else values
    if not (values.dtype.kind in "biu" or jnp.issubdtype(values.dtype, jnp.floating)):
        if is_traced(values):
            raise TypeError(f"{what} has dtype {values.dtype}, but must hold real numbers.")
        values = _from_objects(np.asarray(values), what)
    if np.ma.is_masked(data):
        values = np.where(data.mask.reshape(values.shape), np.nan, values)
    return Table(what, shape, values)


def _is_number(dtype: Any) -> bool:
    return dtype.is_numeric() or dtype == nw.Boolean


def _read_items(
    items: list[Any], present: np.ndarray, declared: Sequence[Hashable] | None, where: str
) -> tuple[np.ndarray, Factor | None]:
    """A column from the Python objects in its `present` rows, and any levels that it declares."""
    values = np.full(len(present), np.nan)
    if declared is None:
        examples = {type(item): item for item in reversed(items)}.values()
        for item in examples:
            if isinstance(item, _TIME) or not isinstance(item, _NUMBER | str):
                raise _not_numbers(item, where)
        if not any(isinstance(item, str) for item in examples):
            values[present] = items
            return values, None
        items = list(map(str, items))
    levels = tuple(sorted(set(items)) if declared is None else declared)
    code = {level: at for at, level in enumerate(levels)}
    values[present] = [code[item] for item in items]
    return values, Factor(levels, declared is not None)


def _declared_levels(series: Any) -> list[Hashable] | None:
    if series.dtype not in (nw.Categorical, nw.Enum):
        return None
    if str(getattr(series.to_native(), "dtype", "")) == "category":
        return series.to_native().cat.categories.tolist()
    if isinstance(series.dtype, nw.Enum):
        return list(series.dtype.categories)
    if series.implementation.is_polars():
        return sorted(set(series.drop_nulls().to_list()))
    arrow = series.to_arrow()
    listed = (chunk.dictionary.drop_null() for chunk in getattr(arrow, "chunks", [arrow]))
    return list(dict.fromkeys(level for part in listed for level in part.to_pylist()))


def _read_series(series: Any, where: str) -> tuple[np.ndarray, Factor | None]:
    with _reading(where):
        if _is_number(series.dtype):
            return series.cast(nw.Float64).to_numpy(), None
        items, present = series.drop_nulls().to_list(), ~series.is_null().to_numpy()
        return _read_items(items, present, _declared_levels(series), where)


def names_of(data: Any) -> tuple[Hashable, ...] | None:
    """The names of a data frame's columns, or None for anything else."""
    data = nw.to_native(data, pass_through=True)
    if nw.dependencies.is_pandas_like_dataframe(data):
        return tuple(data.columns.tolist())  # Narwhals would refuse repeats without naming `what`.
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("A lazy frame holds no values yet. Call its collect() first.")
    return tuple(frame.columns) if isinstance(frame, nw.DataFrame) else None


def index_of(data: Any) -> Any:
    """The row labels of a pandas frame or Series, or None for anything else."""
    kinds = nw.dependencies.is_pandas_like_dataframe, nw.dependencies.is_pandas_like_series
    data = nw.to_native(data, pass_through=True)
    return data.index if any(is_kind(data) for is_kind in kinds) else None


def _chosen(names: tuple[Hashable, ...], wanted: Sequence[Hashable], what: str) -> list[int]:
    counts = Counter(names)
    if absent := [name for name in wanted if name not in counts]:
        raise ValueError(
            f"Columns are matched by name, and {what} lacks {listing(absent)}. "
            f"It has {listing(names)}."
        )
    if repeated := [name for name in dict.fromkeys(wanted) if counts[name] > 1]:
        raise ValueError(
            f"{what} has more than one column named {listing(repeated)}. Rename or drop the others."
        )
    place = {name: at for at, name in enumerate(names)}
    return [place[name] for name in wanted]


def _read_frame(frame: nw.DataFrame, what: str, labels: Sequence[Hashable]) -> tuple[Any, dict]:
    dtypes = set(frame.schema.dtypes())
    if dtypes and all(dtype.is_float() or dtype.is_integer() for dtype in dtypes):
        values = frame.to_numpy()
        if values.dtype != object:
            return values, {}
    single = {dtype for dtype in dtypes if dtype.is_numeric()} == {nw.Float32()}
    single = single and nw.Object() not in dtypes
    values = np.empty(frame.shape, np.float32 if single else float, order="F")
    factors = {}
    plain = np.array([kind.is_float() for kind in frame.schema.dtypes()], bool)
    if (
        plain.any()
        and (numbers := frame[:, np.flatnonzero(plain).tolist()].to_numpy()).dtype != object
    ):
        values[:, plain] = numbers
    else:
        plain[:] = False
    for at in np.flatnonzero(~plain).tolist():
        values[:, at], factor = _read_series(frame[:, at], _column(labels[at], what))
        if factor is not None:
            factors[at] = factor
    return values, factors


def _read_pandas(data: Any, what: str, names: Sequence[Hashable]) -> tuple[Any, dict]:
    """Plain numbers are read together, since a look at each of many columns is slow.

    Only rarer dtypes go through narwhals, whose first use takes as long as a small search.
    """
    kinds = data.dtypes.tolist()
    plain = np.array([isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in kinds])
    if plain.all():
        return data.to_numpy(), {}
    values, factors, rare = np.empty(data.shape, order="F"), {}, []
    values[:, plain] = numbers = data.iloc[:, plain].to_numpy()
    precisions = {numbers.dtype} if plain.any() else set()
    for at in np.flatnonzero(~plain).tolist():
        if kinds[at].name not in ("object", "str", "string", "category", "bool"):
            rare.append(at)
            continue
        column, where = data.iloc[:, at], _column(names[at], what)
        levels = kinds[at].categories.tolist() if kinds[at].name == "category" else None
        with _reading(where):
            present = column.notna().to_numpy()
            values[:, at], factor = _read_items(column[present].tolist(), present, levels, where)
        if factor is not None:
            factors[at] = factor
        elif kinds[at].name != "bool":
            precisions.add(values.dtype)
    if rare:
        # Pandas allows any names, and narwhals is sure only of distinct strings.
        frame = nw.from_native(data.iloc[:, rare].set_axis(list(map(str, rare)), axis=1))
        rest, coded = _read_frame(frame, what, [names[at] for at in rare])
        values[:, rare], factors = rest, factors | {rare[at]: one for at, one in coded.items()}
        if len(coded) + frame.schema.dtypes().count(nw.Boolean) < len(rare):
            precisions.add(rest.dtype)
    single = precisions == {np.dtype(np.float32)}
    return values.astype(np.float32) if single else values, dict(sorted(factors.items()))


def read_table(data: Any, what: str, wanted: Sequence[Hashable] | None = None) -> Table:
    """Read the argument called `what`. From a data frame, only the `wanted` columns, in order."""
    if isinstance(data, Table):
        return data
    if isinstance(data, np.ndarray):
        return _read_array(data, what)
    data = nw.to_native(data, pass_through=True)
    names: tuple[Hashable, ...] | None
    if nw.dependencies.is_into_series(data):
        series = nw.from_native(data, series_only=True)
        names = None if series.name in (None, "") else (series.name,)
        frame = series.alias("0").to_frame()
        values, factors = _read_frame(frame, what, names or (0,))
        return Table(what, series.shape, values, names, factors, nw.maybe_get_index(frame))
    if (present := names_of(data)) is None:
        return _read_array(data, what)
    names = present if wanted is None else tuple(wanted)
    places = _chosen(present, names, what)
    if names and nw.dependencies.is_pandas_dataframe(data):
        values, factors = _read_pandas(
            data if names == present else data.iloc[:, places], what, names
        )
        return Table(what, data.shape, values, names, factors, data.index)
    if nw.dependencies.is_pandas_like_dataframe(data):
        data = data.set_axis(list(map(str, range(len(present)))), axis=1)
    frame = nw.from_native(data, eager_only=True)
    if not names:
        values, factors = np.empty((len(frame), 0)), {}
    else:
        values, factors = _read_frame(frame if names == present else frame[:, places], what, names)
    return Table(what, frame.shape, values, names, factors, nw.maybe_get_index(frame))


def read_numbers(data: Any, what: str, wanted: Sequence[Hashable] | None = None) -> Table:
    """Read an argument in which factors have no place."""
    table = read_table(data, what, wanted)
    for at in table.factors:
        raise expected_numbers(table, at)
    return table


def expected_numbers(table: Table, at: int) -> ValueError:
    """The error for a factor that stands where numbers must."""
    return ValueError(
        f"The {table.column(at)} must hold numbers, but holds text or categories: "
        f"{listing(table.factors[at].levels, 3)}. Convert it to numbers or leave it out."
    )
