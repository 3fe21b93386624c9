"""From a table of predictors to the columns of a design, the same way every time."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxaic._inputs._factors import (
    Levels,
    check_factor,
    levels_seen,
    warn_of_spellings,
    with_levels,
)
from jaxaic._inputs._labels import Labels, listing
from jaxaic._inputs._limits import check_design_size
from jaxaic._inputs._rows import FILL_ADVICE, check_complete
from jaxaic._inputs._tables import Table, read_table
from jaxaic._inputs._terms import warn_of_leaning


def read_like(
    data: Any,
    what: str,
    names: Sequence[Hashable],
    levels: Sequence[Levels | None] | None,
    needed: Sequence[int],
) -> Table:
    """The `needed` of the named columns, as a table; `levels` is None if all are numbers.

    A frame may lack the other columns, and an array may hold anything in them.
    """
    wanted = [names[at] for at in needed]
    named = not isinstance(names, range)
    table = read_table(data, what, wanted if named else None)
    if table.names is None or not named:
        if levels is not None:
            raise TypeError(
                f"{what} must be a data frame with the columns {listing(wanted or names)}, "
                "since the model has factors or a formula."
            )
        _check_width(table, names)
        table = table.part(needed)
    elif not wanted:
        table = table.part(())
    elif table.names != tuple(wanted):
        raise ValueError(f"{what} is the one column {table.labels[0]!r}, not {listing(wanted)}.")
    return with_levels(table, [None if levels is None else levels[at] for at in needed])


def _check_width(table: Table, names: Sequence[Hashable]) -> None:
    if table.width != len(names):
        hint = ""
        if table.rows == len(names):
            hint = " It looks transposed; one observation is a table of one row."
        raise ValueError(
            f"{table.what} has shape {table.shape}, but X had {len(names)} columns, "
            f"so it must have shape (m, {len(names)}).{hint}"
        )


def _contrasts(name: Hashable, levels: Levels, kind: str) -> tuple[list[str], np.ndarray]:
    """Names and a levels x columns matrix: "" for every level, "T." treatment, "S." sum to zero."""
    matrix = np.eye(len(levels), dtype=np.int8)
    if kind == "T.":
        levels, matrix = levels[1:], matrix[:, 1:]
    elif kind == "S.":
        levels, matrix = levels[:-1], matrix[:, :-1] - matrix[:, -1:]
    return [f"{name}[{kind}{level}]" for level in levels], matrix


@dataclass(frozen=True)
class TableCoding:
    """Numbers stay as they are, and each factor becomes a block of contrasts."""

    names: Sequence[Hashable]
    levels: tuple[Levels | None, ...] | None = None
    kinds: tuple[tuple[int, str], ...] = ()  # each factor's position and kind of contrasts

    def __call__(self, data: Any, what: str, columns: np.ndarray) -> Any:
        """These columns of the design, in ascending order."""
        widths, kinds = np.ones(len(self.names), int), dict(self.kinds)
        for at, kind in self.kinds:
            widths[at] = len(self.levels[at]) - bool(kind)  # type: ignore[arg-type, index]
        source = np.repeat(np.arange(len(widths)), widths)
        needed = np.unique(source[columns]).tolist()
        table = read_like(data, what, self.names, self.levels, needed)
        check_complete(table, FILL_ADVICE)
        design = _expanded(table, {new: kinds[at] for new, at in enumerate(needed) if at in kinds})
        return design[:, np.searchsorted(np.flatnonzero(np.isin(source, needed)), columns)]


def _expanded(table: Table, kinds: Mapping[int, str]) -> Any:
    """A table's values with each factor's contrasts in place of its codes."""
    if not kinds:
        return table.values
    blocks, start = [], 0
    for at, kind in kinds.items():
        _, matrix = _contrasts(table.labels[at], table.factors[at].levels, kind)
        blocks += [table.values[:, start:at], matrix[table.values[:, at].astype(int)]]
        start = at + 1
    return np.concatenate([*blocks, table.values[:, start:]], axis=1)


def code_table(
    table: Table, responses: Sequence[Hashable], intercept: bool, marginality: bool
) -> tuple[Any, Labels]:
    """The design in which each column of a complete table is one term."""
    names = table.labels
    if not table.factors:
        return table.values, Labels(names, responses, names, coding=TableCoding(names))
    levels = levels_seen(table)
    table = with_levels(table, levels)
    kinds = dict.fromkeys(sorted(table.factors), "T.")
    for at in kinds:
        check_factor(table, at)
    widths = {names[at]: len(factor.levels) for at, factor in table.factors.items()}
    check_design_size(table.rows, dict.fromkeys(names, 1) | widths)
    warn_of_spellings(table)
    requires = None
    if not intercept:
        # The first factor stands in for the intercept, from which the others are measured.
        first, *others = kinds
        kinds = {first: "", **dict.fromkeys(others, "T." if marginality else "S.")}
        if marginality and others:
            requires = tuple((first,) if at in others else () for at in range(table.width))
            warn_of_leaning([names[at] for at in others], [names[first]])
    blocks = [
        _contrasts(name, table.factors[at].levels, kinds[at])[0] if at in kinds else [name]
        for at, name in enumerate(names)
    ]
    columns = tuple(column for block in blocks for column in block)
    term_of = tuple(at for at, block in enumerate(blocks) for _ in block)
    coding = TableCoding(names, levels, tuple(kinds.items()))
    labels = Labels(columns, responses, names, term_of, requires, coding=coding)
    return _expanded(table, kinds), labels


def coded(labels: Labels, data: Any, what: str, columns: np.ndarray | None = None) -> Any:
    """New predictors in the columns that `labels` describes, or in some of them, ascending."""
    columns = np.arange(len(labels.columns)) if columns is None else columns
    coding = labels.coding or TableCoding(range(len(labels.columns)))
    return coding(
        data, what, columns if labels.kept is None else np.array(labels.kept, int)[columns]
    )
