"""Terms: the groups of columns that enter a model together, and what they need."""

import itertools
import os
import sys
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxaic._inputs._labels import Labels, as_list, listing, positions
from jaxaic.linalg import centre, is_traced, rounding_of, unit_columns


def _warn(message: str) -> None:
    """Warn at the user's line, however deep the call."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def warn_of_leaning(terms: Sequence[Hashable], supports: Sequence[Hashable]) -> None:
    """Tell of a requirement that comes from the coding and not from an interaction."""
    _warn(
        f"{listing(terms)} can enter a model only together with {listing(supports)}, which holds "
        "the baseline that they share. To choose them freely, give that baseline a term of its "
        "own: the intercept, or the common main effect."
    )


def _term_of(labels: Labels) -> np.ndarray:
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
    term_of = tuple(new[at] for at in _term_of(labels))
    return replace(labels, terms=terms, term_of=term_of, requires=requires)


def marked_columns(labels: Labels, wanted: Any, what: str) -> Any:
    """A mask of columns from booleans for the columns or terms, or from labels of either."""
    count, term_of = len(labels.columns), _term_of(labels)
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
    mask = np.isin(_term_of(labels), positions(labels.terms, others, what))
    mask[[place[label] for label in itertools.compress(wanted, is_column)]] = True
    if len(set(wanted)) < len(wanted):
        raise ValueError(
            f"{what} names a column twice: {listing(wanted)}. If that is a mask, make it boolean."
        )
    return mask


def _adding_rank(columns: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """Which unit columns lie outside the span of those before them."""
    basis = np.empty((min(columns.shape), len(columns)))
    adds, rank = np.zeros(columns.shape[1], bool), 0
    for at, column in enumerate(columns.T):
        for _ in range(2):
            column = column - (basis[:rank] @ column) @ basis[:rank]
        length = np.linalg.norm(column)
        if length > tolerance[at]:
            basis[rank], adds[at] = column / length, True
            rank += 1
    return adds


def _unaliased(labels: Labels, x: np.ndarray, intercept: bool, weights: Any) -> np.ndarray:
    """A mask of the columns that add rank to their term and to the terms that it needs."""
    term_of, keep = _term_of(labels), np.ones(x.shape[1], bool)
    requires = labels.requires or [()] * len(labels.terms)
    widths = np.bincount(term_of, minlength=len(requires))
    suspects = [at for at, needed in enumerate(requires) if needed or widths[at] > 1]
    if not suspects:
        return keep
    used = np.flatnonzero(np.isin(term_of, [t for at in suspects for t in (at, *requires[at])]))
    weights = np.ones(len(x)) if weights is None else np.asarray(weights, float)
    raw, root = np.asarray(x[:, used], float), np.sqrt(weights)[:, None]
    centred = centre(np, raw, weights)[1] if intercept else raw
    unit, _, tolerance = unit_columns(np, centred * root, raw * root, rounding_of(x))
    unit = np.linalg.qr(unit, mode="r") if len(unit) > len(used) > 0 else unit
    # Looser than scoring is, so that what stays is never found dependent there.
    tolerance = np.maximum(4 * tolerance, 1e-11)
    for at in suspects:
        own = np.flatnonzero(term_of[used] == at)
        order = np.concatenate([np.flatnonzero(np.isin(term_of[used], requires[at])), own])
        keep[used[own]] = _adding_rank(unit[:, order], tolerance[order])[len(order) - len(own) :]
    return keep


def without_aliases(labels: Labels, x: Any, intercept: bool, weights: Any) -> Labels:
    """The labels less aliased columns, so that a term costs the rank that it adds.

    Terms that are left with no column go too. Traced columns all stay, since their rank is unknown.
    """
    if labels.term_of is None and labels.requires is None:
        return labels
    keep = np.ones(len(labels.columns), bool)
    if x is not None and not is_traced(x):
        keep = _unaliased(labels, x, intercept, None if is_traced(weights) else weights)
    left, term_of = np.unique(_term_of(labels)[keep], return_inverse=True)
    new = {old: at for at, old in enumerate(left.tolist())}
    if empty := [term for at, term in enumerate(labels.terms) if at not in new]:
        _warn(
            f"Left out {listing(empty)}: constant, or wholly determined by the terms that they "
            "need, so they can add nothing to a model."
        )
    requires = None
    if labels.requires is not None:
        requires = tuple(tuple(new[t] for t in labels.requires[old] if t in new) for old in new)
    kept = tuple(np.flatnonzero(keep).tolist())
    return replace(
        labels,
        columns=tuple(labels.columns[at] for at in kept),
        terms=tuple(labels.terms[old] for old in new),
        term_of=None if np.array_equal(term_of, range(len(new))) else tuple(term_of.tolist()),
        requires=requires if requires and any(requires) else None,
        kept=None if keep.all() else kept,
    )
