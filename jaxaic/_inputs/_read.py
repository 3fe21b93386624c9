"""From the arguments of `regression`, `mean_vector` and `two_sample` to checked arrays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxaic._extras import require
from jaxaic._inputs._coding import code_table, coded
from jaxaic._inputs._labels import Labels, listing, unknown
from jaxaic._inputs._rows import (
    check_complete,
    check_missing_option,
    check_paired,
    checked_weights,
    complete_rows,
    read_weights,
    unweight_incomplete,
)
from jaxaic._inputs._tables import Table, names_of, read_numbers, read_table
from jaxaic._inputs._terms import grouped, marked_columns, without_aliases
from jaxaic.linalg import is_traced


class RegressionData(NamedTuple):
    """Checked arrays. All fields but the last are the arguments of `reduce_regression`."""

    x: Any
    y: Any
    intercept: bool
    weights: Any
    future: Any
    random: Any
    labels: Labels | None


class SampleData(NamedTuple):
    """Checked arrays. All fields but the last are the arguments of `reduce_means`."""

    samples: list[Any]
    basis: Any
    labels: Labels | None


class _Design(NamedTuple):
    x: Any
    y: Any
    intercept: bool
    weights: list[Table]  # one or none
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


def _from_tables(
    X: Any, Y: Any, intercept: bool, weights: Any, missing: str, marginality: bool
) -> _Design:
    if isinstance(weights, str):
        raise TypeError(f"weights can be a name only beside a formula. Pass frame[{weights!r}].")
    x, y = read_table(X, "X"), read_numbers(Y, "Y")
    _check_has_columns(y)
    if x.shape == (0, 0):  # Polars gives a frame without columns no rows either.
        x = replace(x, values=np.empty((y.rows, 0)), index=None)
    tables = [x, y] if weights is None else [x, y, read_weights(weights)]
    check_paired(tables)
    x, y, *rest = complete_rows(tables, missing)
    design, labels = code_table(x, y.labels, intercept, marginality)
    labels = replace(labels, dropped_rows=tables[0].rows - x.rows)
    named = x.names is not None or y.names is not None or bool(x.factors)
    return _Design(design, y.values, intercept, rest, labels, named)


def _from_formula(
    text: str, data: Any, intercept: bool, weights: Any, missing: str, marginality: bool
) -> _Design:
    require("formulaic", "formula")
    from jaxaic._inputs import _formula

    names = names_of(data)
    if names is None:
        raise TypeError(f"A formula needs a data frame after it, not a {type(data).__name__}.")
    free = names
    if isinstance(weights, str):
        if weights not in names:
            raise unknown(weights, names, "weights")
        free = tuple(name for name in names if name != weights)
        rest = [read_numbers(data, "the data", [weights])]
    else:
        rest = [] if weights is None else [read_weights(weights)]
    parsed = _formula.parse(text, free, intercept)
    used = _formula.columns_used([*parsed.responses, *parsed.predictors], names)
    whole = read_table(data, "the data", used)
    check_paired([whole, *rest])
    table, *rest = complete_rows([whole, *rest], missing)
    if table.rows < whole.rows and _formula.uses_lags(parsed):
        raise ValueError(
            "lag() would reach across the incomplete rows that were dropped. "
            "Add the lagged columns to the data frame instead."
        )
    x, y, labels = _formula.code_formula(parsed, table, names, marginality)
    # A transform can make new gaps, as the log of a negative number does.
    x, y, *rest = complete_rows([x, y, *rest], missing)
    labels = replace(labels, dropped_rows=whole.rows - x.rows)
    return _Design(x.values, y.values, parsed.intercept, rest, labels, named=True)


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
) -> RegressionData:
    """The arrays that `regression` reduces."""
    check_missing_option(missing)
    intercept, marginality = _flag(intercept, "intercept"), _flag(marginality, "marginality")
    read = _from_formula if isinstance(X, str) else _from_tables
    x, y, intercept, rest, labels, named = read(X, Y, intercept, weights, missing, marginality)
    weights = checked_weights(rest[0]) if rest else None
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
    if missing == "drop" and is_traced((x, y, weights)):
        x, y, weights = unweight_incomplete(x, y, weights)
    plain = not (named or groups or labels.dropped_rows)
    return RegressionData(x, y, intercept, weights, future, random, None if plain else labels)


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
