"""From the arguments of `regression`, `mean_vector` and `two_sample` to checked arrays."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxaic._extras import require
from jaxaic._inputs._aliases import shared_levels, without_aliases
from jaxaic._inputs._coding import code_table, coded
from jaxaic._inputs._given_rows import annotated
from jaxaic._inputs._labels import Labels, listing, unknown, warn
from jaxaic._inputs._offsets import less_offsets, read_beside, total_offset
from jaxaic._inputs._rows import (
    check_complete,
    check_missing_option,
    check_paired,
    checked_weights,
    complete_rows,
    read_weights,
    unweight_incomplete,
    warn_of_totals,
)
from jaxaic._inputs._tables import Table, names_of, read_numbers, read_table
from jaxaic._inputs._terms import grouped, marked_columns
from jaxaic.linalg import is_traced
from jaxaic.problems import Aliases, Regression, reduce_regression


class RegressionData(NamedTuple):
    """Checked arrays, with any offset already taken off `y`."""

    x: Any
    y: Any
    intercept: bool
    weights: Any
    future: Any
    random: Any
    labels: Labels | None
    aliases: Aliases | None
    offset: np.ndarray | None
    row_labels: Any  # a pandas index, or None

    def problem(self) -> Regression:
        arrays = self.x, self.y, self.intercept, self.weights, self.future, self.random
        problem = replace(reduce_regression(*arrays), labels=self.labels, aliases=self.aliases)
        return annotated(problem, self.x, self.y, self.weights, self.offset, self.row_labels)


class SampleData(NamedTuple):
    """Checked arrays. All fields but the last are the arguments of `reduce_means`."""

    samples: list[Any]
    basis: Any
    labels: Labels | None


class _Design(NamedTuple):
    x: Table
    y: Table
    offsets: list[Table]
    intercept: bool
    weights: Table | None
    labels: Labels
    named: bool


def _flag(value: Any, what: str) -> bool:
    if is_traced(value):
        raise TypeError(f"{what} cannot be traced. Under jax.jit, make it a static argument.")
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise TypeError(f"{what} must be True or False, not a {type(value).__name__}.")
    return bool(value)


def _check_has_columns(table: Table) -> None:
    if table.width == 0:
        raise ValueError(f"{table.what} has shape {table.shape}, but needs at least one column.")


def _read_beside(beside: dict[str, Any], data: Any, rows: int) -> dict[str, Table]:
    """The weights and the offset, where given. Each may name a column of `data`."""
    tables = {}
    for what, value in beside.items():
        if isinstance(value, str):
            if (names := names_of(data)) is None:
                raise TypeError(
                    f"{what} can be a name only beside a formula. Pass frame[{value!r}]."
                )
            if value not in names:
                raise unknown(value, names, what)
            tables[what] = read_numbers(data, "the data", [value])
        elif value is not None:
            tables[what] = (
                read_weights(value) if what == "weights" else read_beside(value, what, rows)
            )
    return tables


def _complete(
    tables: list[Table], beside: dict[str, Table], missing: str
) -> tuple[list[Table], dict[str, Table]]:
    check_paired([*tables, *beside.values()])
    kept = complete_rows([*tables, *beside.values()], missing, fewest=2)
    return kept[: len(tables)], dict(zip(beside, kept[len(tables) :], strict=True))


def _from_tables(
    X: Any, Y: Any, intercept: bool, given: dict[str, Any], missing: str, marginality: bool
) -> _Design:
    x, y = read_table(X, "X"), read_numbers(Y, "Y")
    _check_has_columns(y)
    if x.shape == (0, 0):  # Polars gives a frame without columns no rows either.
        x = replace(x, values=np.empty((y.rows, 0)), index=None)
    rows = x.rows
    (x, y), beside = _complete([x, y], _read_beside(given, None, rows), missing)
    warn_of_totals([x, y])
    design, labels = code_table(x, y.labels, intercept, marginality)
    labels = replace(labels, dropped_rows=rows - x.rows)
    named = x.names is not None or y.names is not None or bool(x.factors)
    weights = beside.pop("weights", None)
    x = Table(x.what, design.shape, design, index=x.index)
    return _Design(x, y, [*beside.values()], intercept, weights, labels, named)


def _read_responses(responses: Any, data: Any, names: Sequence[Hashable]) -> Table:
    """A table of its own, or the columns of `data` that are named."""
    wanted = [responses] if isinstance(responses, str) else responses
    if isinstance(wanted, list | tuple) and wanted and all(isinstance(one, str) for one in wanted):
        for name in wanted:
            if name not in names:
                raise unknown(name, names, "responses")
        return read_numbers(data, "the data", wanted)
    table = read_numbers(responses, "responses")
    _check_has_columns(table)
    return table


def _warn_of_namesakes(responses: Table, data: Any, left_out: Sequence[Hashable]) -> None:
    """Tell if "." has passed over columns that share only their names with responses."""
    theirs = read_table(data, "the data", left_out).values
    own = responses.part([responses.labels.index(name) for name in left_out]).values
    if not np.array_equal(theirs, own, equal_nan=True):
        warn(
            f'"." leaves out {listing(left_out)} of the data, since responses have those names, '
            "though their values differ. If they are other variables, rename them."
        )


def _from_formula(
    text: str,
    data: Any,
    intercept: bool,
    given: dict[str, Any],
    missing: str,
    marginality: bool,
    responses: Any,
) -> _Design:
    require("formulaic", "formula")
    from jaxaic._inputs import _formula

    names = names_of(data)
    if names is None:
        raise TypeError(f"A formula needs a data frame after it, not a {type(data).__name__}.")
    reserved = [value for value in given.values() if isinstance(value, str)]
    y = None if responses is None else _read_responses(responses, data, names)
    # Integers are the default labels of any frame, and so do not show a column to be a response.
    texts = {name for name in names if isinstance(name, str)}
    shared = [] if y is None else [name for name in y.labels if name in texts]
    parsed, used = _formula.read_formula(text, names, reserved + shared, intercept, y is not None)
    if y is not None and parsed.has_dot and (left_out := [n for n in shared if n not in used]):
        _warn_of_namesakes(y, data, left_out)
    whole = _formula.with_unread(read_table(data, "the data", used), parsed.terms)
    tables = [whole] if y is None else [whole, y]
    tables, beside = _complete(tables, _read_beside(given, data, whole.rows), missing)
    warn_of_totals(tables)
    table, y = tables[0], None if y is None else tables[1]
    x, y, offsets, labels = _formula.code_formula(
        parsed, table, names, marginality, whole=table.rows == whole.rows, responses=y
    )
    # A transform can make new gaps, as the log of a negative number does.
    (x, y, *offsets), beside = _complete([x, y, *offsets], beside, missing)
    labels = replace(labels, dropped_rows=whole.rows - x.rows)
    weights = beside.pop("weights", None)
    offsets += beside.values()
    return _Design(x, y, offsets, parsed.intercept, weights, labels, named=True)


def read_regression(
    X: Any,
    Y: Any,
    intercept: bool = True,
    weights: Any = None,
    future: Any = None,
    random: Any = None,
    *,
    missing: str = "raise",
    groups: Any = None,
    marginality: bool = True,
    offset: Any = None,
    responses: Any = None,
) -> RegressionData:
    """The arrays that `regression` reduces."""
    check_missing_option(missing)
    intercept, marginality = _flag(intercept, "intercept"), _flag(marginality, "marginality")
    given = {"weights": weights, "offset": offset}
    if isinstance(X, str):
        read = _from_formula(X, Y, intercept, given, missing, marginality, responses)
    elif responses is None:
        read = _from_tables(X, Y, intercept, given, missing, marginality)
    else:
        raise TypeError(
            'responses= goes beside a formula, as in regression("~ a + b", data, responses=Y). '
            "Without one, write regression(X, Y)."
        )
    x, y, intercept = read.x.values, less_offsets(read.y, read.offsets), read.intercept
    weights = None if read.weights is None else checked_weights(read.weights)
    labels = replace(
        read.labels,
        offset=offset if isinstance(offset, str) else offset is not None,
        weights=given["weights"] if isinstance(given["weights"], str) else None,
    )
    labels = grouped(labels, groups)
    random = None if random is None else marked_columns(labels, random, "random")
    labels = without_aliases(labels, x, intercept, weights)
    if labels.kept is not None:
        kept = np.array(labels.kept, int)
        x, random = x[:, kept], None if random is None else random[kept]
    if not marginality:
        labels = replace(labels, requires=None)
    if future is not None:
        future = coded(labels, future, "future")
        if len(future) == 0:
            raise ValueError("future has no rows. Give it at least one, or leave it out.")
    aliases = shared_levels(labels, x, intercept, weights)
    if missing == "drop" and is_traced((x, y, weights)):
        x, y, weights = unweight_incomplete(x, y, weights)
    plain = not (read.named or groups or labels.dropped_rows or labels.offset)
    described = None if plain else labels
    index = read.y.index if read.x.index is None else read.x.index
    beside = described, aliases, total_offset(read.y, read.offsets), index
    return RegressionData(x, y, intercept, weights, future, random, *beside)


def _matched(first: Table, data: Any) -> Table:
    """The second sample, with its columns in the order of the first."""
    names = names_of(data)
    if first.names is not None and names is not None and len(first.shape) == 2:
        known = set(first.names)
        if extra := [name for name in names if name not in known]:
            raise ValueError(
                f"Columns are matched by name, and Y1, of shape {first.shape}, lacks "
                f"{listing(extra)}. Give both samples the same columns."
            )
        return read_numbers(data, "Y2", first.names)
    second = read_numbers(data, "Y2")
    if second.width != first.width:
        hint = " Rows are observations: they look transposed." if second.rows == first.rows else ""
        raise ValueError(
            f"Y1 has shape {first.shape} and Y2 has shape {second.shape}, "
            f"but both need one column for each component.{hint}"
        )
    return second


def _read_basis(data: Any, sample: Table) -> Table:
    basis = read_numbers(data, "basis")
    if basis.rows != sample.width:
        hint = " It looks transposed: try basis.T." if basis.width == sample.width else ""
        raise ValueError(
            f"basis has shape {basis.shape} and {sample.what} has shape {sample.shape}, but "
            f"basis needs one row for each of the {sample.width} components.{hint}"
        )
    check_complete(basis, "A basis must be finite.")
    if basis.index is None or sample.names is None:
        return basis
    place = {name: at for at, name in enumerate(basis.index.tolist())}
    absent = [name for name in sample.names if name not in place]
    if not absent:
        return replace(basis, values=basis.values[[place[name] for name in sample.names]])
    if len(absent) < sample.width and list(place) != list(range(basis.rows)):
        raise ValueError(f"The index of basis names some components, but lacks {listing(absent)}.")
    return basis


def _check_varies(tables: Sequence[Table]) -> None:
    rows = sum(table.rows for table in tables)
    if rows <= len(tables):
        shapes = " and ".join(f"{table.what} has shape {table.shape}" for table in tables)
        raise ValueError(
            f"Estimating a covariance takes at least {len(tables) + 1} complete rows in all, and "
            f"there are {rows}: {shapes}. Rows are observations."
        )
    if all(not table.traced and (table.values == table.values[0]).all() for table in tables):
        raise ValueError(
            "Every component is constant within its sample, so there is no noise against which "
            "to judge a mean."
        )


def read_samples(
    samples: Sequence[Any], basis: Any = None, *, missing: str = "raise", groups: Any = None
) -> SampleData:
    """The arrays that `mean_vector` and `two_sample` reduce."""
    check_missing_option(missing)
    first = read_numbers(samples[0], "Y" if len(samples) == 1 else "Y1")
    _check_has_columns(first)
    given = [first, *(_matched(first, sample) for sample in samples[1:])]
    if missing == "drop" and any(table.traced for table in given):
        raise ValueError('missing="drop" cannot resize traced samples. Drop the rows beforehand.')
    tables = [complete_rows([table], missing)[0] for table in given]
    _check_varies(tables)
    for table in tables:
        warn_of_totals([table])
    components = next((table for table in tables if table.names is not None), first)
    vectors = components if basis is None else _read_basis(basis, components)
    dropped = sum(table.rows for table in given) - sum(table.rows for table in tables)
    labels = Labels(vectors.labels, components.labels, vectors.labels, dropped_rows=dropped)
    basis = None if basis is None else vectors.values
    labels = without_aliases(grouped(labels, groups), basis, intercept=False, weights=None)
    if labels.kept is not None:
        basis = basis[:, np.array(labels.kept, int)]
    plain = not (components.names or vectors.names or groups or dropped)
    return SampleData([table.values for table in tables], basis, None if plain else labels)
