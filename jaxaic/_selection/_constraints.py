"""From `include`, `exclude` and `max_size` to the space that a search may visit."""

import operator
from typing import Any

import numpy as np

from jaxaic._inputs import labels_of, listing, positions
from jaxaic.problems import Problem
from jaxaic.search import Space


def whole_number(value: Any, name: str, least: int) -> int:
    """`value` as an integer, or an error that names the argument."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r}.") from None
    if number < least:
        raise ValueError(f"{name} must be {least} or more, not {number}.")
    return number


def named(labels: Any, mask: np.ndarray) -> str:
    """The labels under a mask, for a message."""
    return listing([labels[at] for at in np.flatnonzero(mask)])


def space_of(
    problem: Problem, include: Any = (), exclude: Any = (), max_size: int | None = None
) -> Space:
    """Including a term includes those that it needs; excluding one excludes those that need it."""
    space, terms = Space.whole(problem), labels_of(problem).terms

    def mask(wanted: Any, what: str) -> np.ndarray:
        chosen = np.zeros(len(terms), bool)
        if wanted is not None and not (isinstance(wanted, tuple) and not wanted):
            chosen[positions(terms, wanted, what)] = True
        return chosen

    included, excluded = space.completed(mask(include, "include")), mask(exclude, "exclude")
    if (both := included & excluded).any():
        needed = "" if space.requires is None else ", or needed by an included interaction,"
        raise ValueError(f"{named(terms, both)} cannot be both included{needed} and excluded.")
    largest = len(terms) if max_size is None else whole_number(max_size, "max_size", 0)
    if included.sum() > largest:
        raise ValueError(
            f"include forces {included.sum()} terms ({named(terms, included)}), but max_size is "
            f"{largest}. Raise max_size or include fewer."
        )
    return space._replace(
        include=included,
        exclude=space.with_dependants(excluded),
        max_size=min(largest, len(terms)),
    )
