"""The names that travel with a problem, and messages about them."""

import ast
import difflib
import os
import sys
import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxaic.problems import Problem


@dataclass(frozen=True)
class Labels:
    """A problem's static `labels`: hashable, and equal when the names are.

    Attributes:
        columns: A label for each mask entry.
        responses: A label for each response or component.
        terms: A label for each term. A factor of two levels is one column, under another name.
        term_of: Each column's term, or None when every column is a term.
        requires: For each term, the terms that it needs, directly or not; or None.
        dropped_rows: How many rows `missing="drop"` left out.
        coding: Turns new predictors, their argument's name and positions into those columns.
        kept: Which of the coding's columns are the problem's, or None when all are.
        offset: Whether `offset=` was given, or the name of the column that it named.
        weights: The column that `weights=` named, if any.
    """

    columns: Sequence[Hashable]
    responses: Sequence[Hashable]
    terms: Sequence[Hashable]
    term_of: tuple[int, ...] | None = None
    requires: tuple[tuple[int, ...], ...] | None = None
    dropped_rows: int = 0
    coding: Callable[..., Any] | None = None
    kept: tuple[int, ...] | None = None
    offset: bool | str = False
    # Not compared, so that a function exported without it still accepts the same problem.
    weights: str | None = field(default=None, compare=False)


def labels_of(problem: Problem) -> Labels:
    """The problem's labels, which are positions if it was made from plain arrays."""
    if isinstance(problem.labels, Labels):
        return problem.labels
    return Labels(range(problem.columns), range(problem.p), range(problem.columns))


def warn(message: str) -> None:
    """Warn at the user's line, however deep the call."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def listing(labels: Sequence[Hashable], most: int = 8) -> str:
    """The first few labels, for a message."""
    shown = ", ".join(map(repr, labels[:most]))
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most:,} more"


def _plain(value: Any) -> Any:
    """Python's own numbers and lists in place of arrays and their scalars."""
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def as_list(wanted: Any, labels: Sequence[Hashable]) -> list[Any]:
    """One label or many, as a list. A tuple is one label if it is among `labels`."""
    wanted = _plain(wanted)
    if isinstance(wanted, str | bytes) or not isinstance(wanted, Iterable):
        return [wanted]
    items = [_plain(label) for label in wanted]
    return [wanted] if isinstance(wanted, tuple) and tuple(items) in labels else items


def unknown(label: Any, labels: Sequence[Hashable], what: str) -> ValueError:
    """The error for a label that is not among `labels`, with the nearest that is."""
    names = {str(name).lower(): name for name in labels}
    nearest = difflib.get_close_matches(str(label).lower(), names, n=1, cutoff=0.5)
    if not labels:
        hint = "There is nothing to choose from."
    elif isinstance(labels, range):
        hint = f"The data have no names, so give positions from 0 to {len(labels) - 1}."
    elif nearest:
        hint = f"Did you mean {names[nearest[0]]!r}?"
    else:
        hint = f"The choices are {listing(labels)}."
    return ValueError(f"{what}: {label!r} is unknown. {hint}")


def _meaning(label: Hashable) -> list[str]:
    """What is left of a term's label without its spacing, quoting and order of factors."""
    text = str(label).replace("`", "").replace("^", "**")
    try:
        parts = ast.parse(f"[{text.replace(':', ',')}]", mode="eval").body
        return sorted(map(ast.unparse, getattr(parts, "elts", [parts])))
    except (SyntaxError, ValueError):
        return sorted(
            "".join(part.split()) if "(" in part else part.strip() for part in text.split(":")
        )


def _respelt(label: Any, labels: Sequence[Hashable]) -> int | None:
    """Where a term stands that was typed as in its formula, which tidies the labels."""
    if not isinstance(label, str) or isinstance(labels, range):
        return None
    meaning = _meaning(label)
    alike = (at for at, other in enumerate(labels) if str(other).count(":") == label.count(":"))
    found = [at for at in alike if _meaning(labels[at]) == meaning]
    return found[0] if len(found) == 1 else None


def positions(labels: Sequence[Hashable], wanted: Any, what: str) -> list[int]:
    """Where one label, or each of many, stands in `labels`.

    An integer is a position unless some label is an integer. Booleans are a mask over `labels`.
    `what` names the argument in messages, as in "include".
    """
    index = {label: at for at, label in enumerate(labels)}
    wanted = as_list(wanted, labels)
    if wanted and all(isinstance(label, bool) for label in wanted):
        if len(wanted) != len(labels):
            raise ValueError(
                f"{what}: a boolean mask needs {len(labels)} entries, and this has {len(wanted)}."
            )
        return np.flatnonzero(wanted).tolist()
    by_position = not any(isinstance(label, int) for label in index)
    found = []
    for label in wanted:
        if isinstance(label, bool) or not isinstance(label, Hashable):
            raise unknown(label, labels, what)
        if label in index:
            found.append(index[label])
        elif by_position and isinstance(label, int) and 0 <= label < len(labels):
            found.append(label)
        elif (at := _respelt(label, labels)) is not None:
            found.append(at)
        else:
            raise unknown(label, labels, what)
    return found
