"""Numbers as the cells of a table."""

import numpy as np

from jaxaic._results._display import MOST_ROWS, Page, Table, counted


def number(value: float, digits: int = 4) -> str:
    return "n/a" if np.isnan(value) else f"{value:.{digits}g}"


def share(value: float) -> str:
    return "n/a" if np.isnan(value) else f"{value:z.4f}"


def shortened(table: Table, noun: str, source: str = "to_frame()") -> Page:
    """The first rows of a table, and where to find the rest."""
    if len(table.rows) <= MOST_ROWS:
        return [table]
    rest = f"{counted(len(table.rows), noun)} in all: see {source}."
    return [table._replace(rows=table.rows[:MOST_ROWS]), rest]
