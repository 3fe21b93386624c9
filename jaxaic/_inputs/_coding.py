"""From a table of predictors to the columns of a design, the same way every time."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxaic._inputs._factors import Levels, check_factor, levels_seen, with_levels
from jaxaic._inputs._labels import Labels, listing
from jaxaic._inputs._rows import check_complete
from jaxaic._inputs._tables import Table, read_table
from jaxaic._inputs._terms import warn_of_leaning


def read_like(
    data: Any, what: str, names: Sequence[Hashable], levels: Sequence[Levels | None] | None
) -> Table:
    """New data as a complete table of the named columns; `levels` is None if all are numbers."""
    table = read_table(data, what, None if isinstance(names, range) else names)
    if table.names is not None and len(table.shape) == 1 and not isinstance(names, range):
        if table.names != tuple(names):
            raise ValueError(f"{what} is the one column {table.names[0]!r}, not {listing(names)}.")
    elif table.names is None and levels is not None:
        raise TypeError(
            f"{what} must be a data frame with the columns {listing(names)}, "
            "since the model has factors or a formula."
        )
    if table.width != len(names):
        hint = ""
        if table.rows == len(names):
            hint = " It looks transposed; one observation is a table of one row."
        raise ValueError(
            f"{what} has shape {table.shape}, but X had {len(names)} columns, "
            f"so it must have shape (m, {len(names)}).{hint}"
        )
    check_complete(table, "Fill in what is missing, or leave such rows out.")
    return with_levels(table, levels or [None] * table.width)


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

    def __call__(self, data: Any, what: str) -> Any:
        return self.expand(read_like(data, what, self.names, self.levels))

    def expand(self, table: Table) -> Any:
        if not self.kinds:
            return table.values
        blocks, start = [], 0
        for at, kind in self.kinds:
            _, matrix = _contrasts(self.names[at], table.factors[at].levels, kind)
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
    return coding.expand(table), Labels(columns, responses, names, term_of, requires, coding=coding)


def coded(labels: Labels, data: Any, what: str) -> Any:
    """New predictors in the columns that `labels` describes."""
    design = (labels.coding or TableCoding(range(len(labels.columns))))(data, what)
    return design if labels.kept is None else design[:, np.array(labels.kept, int)]
