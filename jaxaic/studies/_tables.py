"""Tables in and out: published figures, a user's data, and Markdown."""

import csv
from collections.abc import Iterable, Sequence
from importlib import resources

import numpy as np


def published(name: str) -> list[dict[str, str]]:
    """The rows of a table of published figures."""
    text = (resources.files("jaxaic.studies") / "published" / f"{name}.csv").read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))


def read_numbers(path: str) -> tuple[list[str], np.ndarray]:
    """The header and the values of a CSV file of numbers."""
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.reader(file) if row]
    if len(rows) < 2 or len({len(row) for row in rows}) > 1:
        raise ValueError(f"{path} must have a header line, and then rows as long as the header.")
    try:
        return rows[0], np.array(rows[1:], float)
    except ValueError as error:
        raise ValueError(f"{path} must hold only numbers below its header: {error}.") from None


def logarithms(values: np.ndarray, path: str) -> np.ndarray:
    if not np.all(values > 0):
        raise ValueError(f"{path} must hold raw, positive intensities; their logs are taken here.")
    return np.log(values)


def markdown(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = (f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
    return "\n".join([title, "", *lines])


def beside(ours: float, theirs: str | None, digits: int) -> str:
    """Our figure, with the published one in brackets if there is one."""
    return f"{ours:z.{digits}f}" + ("" if theirs in (None, "-") else f" ({theirs})")
