"""Terms: the groups of columns that enter a model together, and what they need."""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxaic._inputs._labels import Labels, as_list, listing, positions, warn
from jaxaic.linalg import is_traced


def warn_of_leaning(terms: Sequence[Hashable], supports: Sequence[Hashable]) -> None:
    """Tell of a requirement that comes from the coding and not from an interaction."""
    warn(
        f"{listing(terms)} can enter a model only together with {listing(supports)}, which holds "
        "the baseline that they share. To choose them freely, give that baseline a term of its "
        "own: the intercept, or the common main effect."
    )


def terms_of_columns(labels: Labels) -> np.ndarray:
    return (
        np.arange(len(labels.columns)) if labels.term_of is None else np.array(labels.term_of, int)
    )


def closure(requires: Sequence[Iterable[int]]) -> tuple[tuple[int, ...], ...]:
    """What each term needs, directly or through others."""
    closed = []
    for direct in requires:
        found, fresh = set(), set(direct)
        while fresh:
            found |= fresh
            fresh = {further for term in fresh for further in requires[term]} - found
        closed.append(tuple(sorted(found)))
    return tuple(closed)


def grouped(labels: Labels, groups: Any) -> Labels:
    """The labels with each group's terms made into one, which stands where its first did."""
    if groups is None:
        return labels
    if not isinstance(groups, Mapping):
        raise TypeError(
            'groups must map each name to its members, as in {"size": ["height", "weight"]}, '
            f"but is a {type(groups).__name__}."
        )
    owner: dict[int, Hashable] = {}
    for name, members in groups.items():
        found = positions(labels.terms, members, f"groups[{name!r}]")
        if not found:
            raise ValueError(f"The group {name!r} is empty.")
        for at in found:
            if owner.setdefault(at, name) != name:
                raise ValueError(
                    f"{labels.terms[at]!r} is in the groups {owner[at]!r} and {name!r}, "
                    "but groups cannot overlap."
                )
    if taken := [t for at, t in enumerate(labels.terms) if at not in owner and t in groups]:
        raise ValueError(f"The group {taken[0]!r} has the name of a column outside it. Rename it.")
    place: dict[Hashable, int] = {}
    new = [place.setdefault(owner.get(at, t), len(place)) for at, t in enumerate(labels.terms)]
    terms, requires = tuple(place), None
    if labels.requires is not None:
        needs: list[set[int]] = [set() for _ in terms]
        for at, needed in enumerate(labels.requires):
            needs[new[at]] |= {new[other] for other in needed} - {new[at]}
        requires = closure(needs)
        if circle := [terms[at] for at, needed in enumerate(requires) if at in needed]:
            raise ValueError(
                f"The terms {listing(circle)} need one another, since each holds a main effect "
                "of an interaction in another. Make them one group."
            )
    term_of = tuple(new[at] for at in terms_of_columns(labels))
    return replace(labels, terms=terms, term_of=term_of, requires=requires)


def marked_columns(labels: Labels, wanted: Any, what: str) -> Any:
    """A mask of columns from booleans for the columns or terms, or from labels of either."""
    count, term_of = len(labels.columns), terms_of_columns(labels)
    if is_traced(wanted):
        wanted = jnp.asarray(wanted)
        if wanted.dtype != bool:
            raise TypeError(f"A traced {what} must be booleans, but has dtype {wanted.dtype}.")
    else:
        wanted = as_list(wanted, labels.columns)
        if not wanted or not all(isinstance(label, bool) for label in wanted):
            return _named_columns(labels, wanted, what)
        wanted = np.array(wanted)
    if wanted.shape not in ((count,), (len(labels.terms),)):
        terms = "" if count == len(labels.terms) else f" in {len(labels.terms)} terms"
        raise ValueError(f"{what} has shape {wanted.shape}, but there are {count} columns{terms}.")
    return wanted if len(wanted) == count else wanted[term_of]


def _named_columns(labels: Labels, wanted: list[Any], what: str) -> np.ndarray:
    place = {column: at for at, column in enumerate(labels.columns)}
    is_column = [isinstance(label, Hashable) and label in place for label in wanted]
    others = [label for label, found in zip(wanted, is_column, strict=True) if not found]
    mask = np.isin(terms_of_columns(labels), positions(labels.terms, others, what))
    mask[[place[label] for label in itertools.compress(wanted, is_column)]] = True
    if len(set(wanted)) < len(wanted):
        raise ValueError(
            f"{what} names a column twice: {listing(wanted)}. If that is a mask, make it boolean."
        )
    return mask
