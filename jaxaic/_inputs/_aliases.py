"""Columns that others determine, so that a term costs only the rank that it adds.

Those that a term's own requirements determine are dropped for good. Those that other terms
determine get rules, which apply to the candidates that hold those terms.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jaxaic._inputs._labels import Labels, listing, warn
from jaxaic._inputs._terms import terms_of_columns
from jaxaic.linalg import centre, frozen, is_traced, rounding_of, unit_columns
from jaxaic.problems import Aliases

# The most sets of terms that are examined. A dependence without a rule scores +inf.
_MOST_SETS = 4096
# Where columns outnumber rows, all sets of so many terms are tried, and otherwise pairs first.
_FEW_TERMS = 10
_MOST_PAIRED_COLUMNS = 4096


def _standardised(x: np.ndarray, intercept: bool, weights: Any) -> tuple[np.ndarray, np.ndarray]:
    """Unit columns in few rows, and the length below which what is left of each is rounding."""
    weights = np.ones(len(x)) if weights is None else np.asarray(weights, float)
    raw, root = np.asarray(x, float), np.sqrt(weights)[:, None]
    centred = centre(np, raw, weights)[1] if intercept else raw
    unit, _, tolerance = unit_columns(np, centred * root, raw * root, rounding_of(x))
    unit = np.linalg.qr(unit, mode="r") if len(unit) > x.shape[1] > 0 else unit
    # Looser than scoring is, so that what stays is never found dependent there.
    return np.asarray(unit), np.maximum(4 * tolerance, 1e-11)


def _adding_rank(columns: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """Which unit columns lie outside the span of those before them."""
    basis = np.empty((min(columns.shape), len(columns)))
    adds, rank = np.zeros(columns.shape[1], bool), 0
    for at, column in enumerate(columns.T):
        if rank == len(basis):
            break
        for _ in range(2):
            column = column - (basis[:rank] @ column) @ basis[:rank]
        length = np.linalg.norm(column)
        if length > tolerance[at]:
            basis[rank], adds[at] = column / length, True
            rank += 1
    return adds


def _unaliased(labels: Labels, x: np.ndarray, intercept: bool, weights: Any) -> np.ndarray:
    """A mask of the columns that add rank to their term and to the terms that it needs."""
    term_of, keep = terms_of_columns(labels), np.ones(x.shape[1], bool)
    requires = labels.requires or [()] * len(labels.terms)
    widths = np.bincount(term_of, minlength=len(requires))
    suspects = [at for at, needed in enumerate(requires) if needed or widths[at] > 1]
    if not suspects:
        return keep
    used = np.flatnonzero(np.isin(term_of, [t for at in suspects for t in (at, *requires[at])]))
    unit, tolerance = _standardised(x[:, used], intercept, weights)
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
    left, term_of = np.unique(terms_of_columns(labels)[keep], return_inverse=True)
    new = {old: at for at, old in enumerate(left.tolist())}
    if empty := [term for at, term in enumerate(labels.terms) if at not in new]:
        warn(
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


class _Rule(NamedTuple):
    terms: frozenset[int]
    repeats: frozenset[int]
    idle: bool


class _Overlaps:
    """The search for rules among the terms that may overlap, which are numbered from 0."""

    def __init__(self, unit: Any, tolerance: Any, term_of: np.ndarray, most_rank: int) -> None:
        self.unit, self.tolerance = unit, tolerance
        self.term_of, self.most_rank = term_of, most_rank
        self.members = [np.flatnonzero(term_of == at) for at in range(term_of.max() + 1)]
        self.budget = _MOST_SETS

    def columns(self, terms: Any) -> np.ndarray:
        return np.sort(np.concatenate([self.members[at] for at in terms]))

    def rank(self, terms: Any) -> int:
        columns = self.columns(terms)
        values = np.linalg.svd(self.unit[:, columns], compute_uv=False)
        return int(np.sum(values > self.tolerance[columns].max()))

    def links(self, adds: np.ndarray) -> np.ndarray:
        """int[2, L]: pairs of terms that connect all those of each dependence."""
        count = len(self.members)
        if adds.sum() < self.most_rank:
            shares = np.abs(np.linalg.lstsq(self.unit[:, adds], self.unit[:, ~adds])[0])
            spanning, repeated = np.nonzero(shares > 1e-7 * shares.max(axis=0))
            return np.array([self.term_of[adds][spanning], self.term_of[~adds][repeated]])
        if count <= _FEW_TERMS:
            return np.array([range(count), [0] * count])
        return np.array(list(self._overlapping_pairs()), int).reshape(-1, 2).T

    def _overlapping_pairs(self) -> Iterator[tuple[int, int]]:
        ends = np.cumsum([len(columns) for columns in self.members])
        ends = ends[: max(1, np.sum(ends <= _MOST_PAIRED_COLUMNS))]
        starts = [0, *ends[:-1]]
        bases = [np.linalg.qr(self.unit[:, columns])[0] for columns in self.members[: len(ends)]]
        stacked = np.hstack(bases)
        for first, basis in enumerate(bases):
            # The squared cosines between two spans that meet sum to 1 or more.
            squares = np.add.reduceat(np.sum((basis.T @ stacked) ** 2, axis=0), starts)
            for second in np.flatnonzero(squares[:first] > 1 - 1e-6).tolist():
                if self.budget <= _MOST_SETS // 2:
                    return
                self.budget -= 1
                pair = first, second
                if self.rank(pair) < min(len(self.columns(pair)), self.most_rank):
                    yield pair

    def rules(self, component: list[int]) -> list[_Rule]:
        """The rules of a component's sets that say more than those of smaller sets do."""
        sizes = range(2, len(component))
        parts = itertools.chain.from_iterable(itertools.combinations(component, n) for n in sizes)
        sets = [*itertools.islice(parts, self.budget), component]
        self.budget -= len(sets) - 1
        rules: list[_Rule] = []
        for terms in map(frozenset, sets):
            if rule := self._rule(terms, [rule for rule in rules if rule.terms < terms]):
                rules.append(rule)
        return rules

    def _rule(self, terms: frozenset[int], within: list[_Rule]) -> _Rule | None:
        if any(rule.idle for rule in within):
            return None
        columns, rank = self.columns(terms), self.rank(terms)
        lacking = len(columns) - rank
        # A set that spans every row is dependent only for want of rows.
        if lacking == 0 or rank >= self.most_rank:
            return None
        # A two-level factor may stay beside a factor that is nested in it, but not beside its twin.
        # So a valid candidate's rank is still at least its number of terms, as searches assume.
        binary = {at for at in terms if len(self.members[at]) == 1}
        narrow = (at for at in terms - binary if len(self.members[at]) <= lacking)
        if (len(binary) > 1 and self.rank(binary) < len(binary)) or any(
            self.rank(terms - {at}) == rank for at in narrow
        ):
            return _Rule(terms, frozenset(), True)
        if lacking == len({column for rule in within for column in rule.repeats}):
            return None
        adds = _adding_rank(self.unit[:, columns], self.tolerance[columns])
        return _Rule(terms, frozenset(columns[~adds].tolist()), False)


def _may_overlap(term_of: np.ndarray, x: np.ndarray, intercept: bool, weights: Any) -> np.ndarray:
    """A mask of the terms of several columns, and of two-valued columns that one of those spans."""
    widths = np.bincount(term_of)
    found = widths[term_of] > 1
    low, high = x.min(axis=0), x.max(axis=0)
    binary = np.flatnonzero(~found & (low < high) & ((x == low) | (x == high)).all(axis=0))
    if not found.any() or not len(binary):
        return found
    wide = np.flatnonzero(found)
    unit, _ = _standardised(x[:, np.append(wide, binary)], intercept, weights)
    indicators = unit[:, len(wide) :]
    for term in np.flatnonzero(widths > 1):
        basis = np.linalg.qr(unit[:, np.flatnonzero(term_of[wide] == term)])[0]
        found[binary] |= np.sum((basis.T @ indicators) ** 2, axis=0) > 1 - 1e-9
    return found


def shared_levels(labels: Labels, x: Any, intercept: bool, weights: Any) -> Aliases | None:
    """The rules by which terms overlap; None if there are none, or if traced."""
    if labels.term_of is None or is_traced((x, weights)):
        return None
    term_of = terms_of_columns(labels)
    used = np.flatnonzero(_may_overlap(term_of, np.asarray(x), intercept, weights))
    terms, numbered = np.unique(term_of[used], return_inverse=True)
    if len(terms) < 2:
        return None
    unit, tolerance = _standardised(x[:, used], intercept, weights)
    if (adds := _adding_rank(unit, tolerance)).all():
        return None
    rows = len(x) if weights is None else int(np.count_nonzero(weights))
    overlaps = _Overlaps(unit, tolerance, numbered, rows - intercept)
    first, second = overlaps.links(adds)
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(terms),) * 2)
    component_of = connected_components(graph, directed=False)[1]
    sizes = np.bincount(component_of)
    rules = [
        rule
        for at in np.argsort(sizes, kind="stable")
        if sizes[at] > 1
        for rule in overlaps.rules(np.flatnonzero(component_of == at).tolist())
    ]
    if all(rule.idle for rule in rules):
        return None
    patterns, repeats = np.zeros((2, len(rules), len(term_of)), bool)
    for at, rule in enumerate(rules):
        patterns[at, used[overlaps.columns(rule.terms)]] = True
        repeats[at, used[list(rule.repeats)]] = True
    idle = np.array([rule.idle for rule in rules])
    return frozen(Aliases(patterns, repeats, idle))
