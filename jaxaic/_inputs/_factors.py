"""Factors: telling them from text that is something else, and fixing their levels."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from jaxaic._inputs._labels import listing, warn
from jaxaic._inputs._limits import MOST_LEVELS
from jaxaic._inputs._tables import Factor, Table, expected_numbers

_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([T ].*)?")
_NUMBER = re.compile(r"[-+−<>]?[$€£]?\s*(\d[\d.,'\s]*|[.,]\d+)([eE][-+]?\d+)?\s*[%$€£]?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")

Levels = tuple[Hashable, ...]


def check_level_count(where: str, levels: int, rows: int, declared: bool) -> None:
    """Raise if a factor would do little but tell the rows apart, or has too many levels."""
    advice = "Leave it out or make it the index"
    if levels == rows > 2:
        advice += "."
    elif not declared and levels > max(10, rows / 2):
        advice += "; if it is a factor, make it categorical."
    elif levels > MOST_LEVELS:
        raise ValueError(
            f"The {where} has {levels:,} levels, and the limit is {MOST_LEVELS:,}. Merge rare "
            "levels, or leave it out."
        )
    else:
        return
    raise ValueError(
        f"The {where} has {levels:,} distinct values in {rows:,} rows, "
        f"so it looks like an identifier and not a factor. {advice}"
    )


def check_factor(table: Table, at: int) -> None:
    """Raise if a complete column of text is really numbers, dates or identifiers."""
    levels, declared = table.factors[at]
    if not declared:
        for pattern, kind in ((_DATE, "dates"), (_NUMBER, "numbers")):
            like = [level for level in levels if pattern.fullmatch(str(level).strip())]
            if 2 * len(like) > len(levels):
                others = sorted(set(levels) - set(like), key=str)
                beside = f", beside {listing(others, 3)}" if others else ""
                raise ValueError(
                    f"The {table.column(at)} holds {kind} stored as text: {listing(like, 3)}"
                    f"{beside}. Convert it to numbers; if it is a factor, make it categorical."
                )
    check_level_count(table.column(at), len(levels), table.rows, declared)


def _folded(level: str) -> str:
    """Text without its case, spaces, invisible characters and choice of Unicode form."""
    text = unicodedata.normalize("NFKC", level).casefold()
    return "".join(c for c in "".join(text.split()) if unicodedata.category(c) not in ("Cc", "Cf"))


def warn_of_spellings(table: Table) -> None:
    """Warn of levels that look like one level typed in several ways, or hold control characters."""
    for at, factor in table.factors.items():
        spellings: dict[str, list[str]] = {}
        for level in factor.levels:
            if isinstance(level, str):
                spellings.setdefault(_folded(level), []).append(level)
        alike = [levels for levels in spellings.values() if len(levels) > 1]
        if alike:
            shown = "; ".join(" and ".join(map(_spelt_out, levels)) for levels in alike[:4])
            warn(
                f"The {table.column(at)} has levels that differ only in case, spaces, invisible "
                f"characters or Unicode form: {shown}. They count as different levels. If they "
                "are one, spell them alike."
            )
        elif odd := [level for (level,) in spellings.values() if _CONTROL.search(level)]:
            warn(
                f"The {table.column(at)} has levels with control characters: {listing(odd, 4)}. "
                "Each counts as a level of its own. Remove those characters if they are a slip."
            )


def _spelt_out(level: str) -> str:
    return repr(level) if repr(level) == ascii(level) else f"{level!r} ({level!a})"


def unseen_levels(where: str, unseen: Sequence[Hashable], levels: Levels) -> ValueError:
    return ValueError(
        f"The {where} has levels that the model does not know: {listing(unseen)}. "
        f"It knows {listing(levels)}. Leave those rows out, or merge the levels before fitting."
    )


def levels_seen(table: Table) -> tuple[Levels | None, ...]:
    """For each column, the levels that occur; None where it is numbers."""
    seen: list[Levels | None] = [None] * table.width
    for at, factor in table.factors.items():
        codes = np.unique(table.values[:, at])
        seen[at] = tuple(factor.levels[code] for code in codes[codes >= 0].astype(int).tolist())
    return tuple(seen)


def with_levels(table: Table, levels: Sequence[Levels | None]) -> Table:
    """A table in which the factors, and their levels, are the given ones."""
    for at in table.factors:
        if levels[at] is None:
            raise expected_numbers(table, at)
    wanted = {at: known for at, known in enumerate(levels) if known is not None}
    if wanted == {at: factor.levels for at, factor in table.factors.items()}:
        return table
    values = table.values.astype(np.result_type(table.values, np.float32))
    factors = {}
    for at, known in wanted.items():
        present = ~np.isnan(table.values[:, at])
        distinct, inverse = np.unique(table.values[present, at], return_inverse=True)
        found, factor = distinct.tolist(), table.factors.get(at)
        if factor is not None:
            found = [factor.levels[int(code)] for code in found]
        code = {level: place for place, level in enumerate(known)}
        if unseen := [level for level in found if level not in code]:
            raise unseen_levels(table.column(at), unseen, known)
        values[present, at] = np.array([code[level] for level in found])[inverse]
        factors[at] = Factor(known, factor is None or factor.declared)
    return replace(table, values=values, factors=factors)
