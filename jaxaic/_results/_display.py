"""One description of a page, laid out as plain text or as HTML."""

import html
import itertools
import textwrap
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import NamedTuple

WIDTH = 88
MOST_ROWS = 30
LONGEST_NAME = 40


class Table(NamedTuple):
    """Cells are text. `align` has "<" or ">" for each column, and the "<" columns wrap."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str

    def without(self, column: str) -> "Table":
        at = self.header.index(column)
        header, *rows = ([*row[:at], *row[at + 1 :]] for row in (self.header, *self.rows))
        return Table(header, rows, self.align[:at] + self.align[at + 1 :])


Page = Sequence[str | Table]


class Shown:
    """Gives `repr`, `print` and the notebook display to a class that describes its page."""

    def _page(self) -> Page:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())


def name_of(label: Hashable, longest: int = LONGEST_NAME) -> str:
    """A label on one line. A long one loses its middle, since names often differ at the end."""
    name = "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(label))
    if len(name) <= longest:
        return name
    kept = longest - 3
    return f"{name[: kept - kept // 2]}...{name[-(kept // 2) :]}"


def listing(names: Sequence[str], room: int, separator: str = ", ") -> str:
    """As many names as fit in about `room` characters, and a count of the rest."""
    ends = itertools.accumulate(len(name) + len(separator) for name in names)
    fitting = max(1, sum(end <= room + len(separator) for end in ends))
    rest = f" and {len(names) - fitting:,} more" if len(names) > fitting else ""
    return separator.join(names[:fitting]) + rest


def counted(count: int, noun: str) -> str:
    if count >= 10**15:
        # Counts of pruned candidates can pass the largest float.
        return f"{Decimal(count):.2e} {noun}s"
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, max(width, 1), break_on_hyphens=False) or [""]


def _table_text(table: Table) -> str:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    wrapping = [at for at, side in enumerate(table.align) if side == "<"]
    for _ in range(sum(widths) + 2 * (len(widths) - 1) - WIDTH):
        widest = max(wrapping, key=widths.__getitem__)
        widths[widest] -= widths[widest] > 20
    lines = []
    for row in rows:
        cells = [_wrapped(cell, width) for cell, width in zip(row, widths, strict=True)]
        for parts in itertools.zip_longest(*cells, fillvalue=""):
            padded = zip(parts, table.align, widths, strict=True)
            lines.append("  ".join(f"{part:{side}{width}}" for part, side, width in padded))
    return "\n".join(line.rstrip() for line in lines)


def as_text(page: Page) -> str:
    blocks = [
        f"\n{_table_text(block)}\n"
        if isinstance(block, Table)
        else "\n".join(_wrapped(block, WIDTH))
        for block in page
    ]
    return "\n".join(blocks).replace("\n\n\n", "\n\n").strip("\n")


def _escaped(text: str) -> str:
    # Some notebooks drop class attributes, but none finds mathematics across elements.
    return html.escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _table_html(table: Table) -> str:
    sides = [{"<": "left", ">": "right"}[side] for side in table.align]

    def row(tag: str, cells: Sequence[str]) -> str:
        parts = (
            f'<{tag} style="text-align: {side}">{_escaped(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    body = "".join(row("td", cells) for cells in table.rows)
    return f"<table><thead>{row('th', table.header)}</thead><tbody>{body}</tbody></table>"


def as_html(page: Page) -> str:
    blocks = (
        _table_html(block) if isinstance(block, Table) else f"<p>{_escaped(block)}</p>"
        for block in page
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'
