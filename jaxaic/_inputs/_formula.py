"""Formulas. Formulaic parses and evaluates them; this file keeps their terms and their coding."""

import itertools
import json
import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import formulaic
import numpy as np

from jaxaic._inputs._coding import read_like
from jaxaic._inputs._factors import Levels, check_factor, levels_seen, with_levels
from jaxaic._inputs._labels import Labels, unknown
from jaxaic._inputs._rows import check_complete
from jaxaic._inputs._tables import Table
from jaxaic._inputs._terms import closure, warn_of_leaning
from jaxaic._inputs._transforms import frame_and_context

# Formulaic's own `required_variables` misses the arguments of stateful transforms like scale(x).
_NAME = re.compile(
    r"""`(.*?)` | \bQ\(['"](.*?)['"]\)  # a quoted name
    | '.*?' | ".*?"  # text, which names nothing
    | (?<![\w.])([^\W\d]\w*)\b(?!\(|=[^=])  # a word that is no attribute, function or keyword
    """,
    re.VERBOSE,
)


class Parsed(NamedTuple):
    responses: Any
    predictors: Any
    intercept: bool


def _variables(term: Any) -> list[Any]:
    return [factor for factor in term.factors if factor.eval_method.value != "literal"]


@contextmanager
def _plain_errors(names: Sequence[Hashable]) -> Iterator[None]:
    try:
        yield
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        cause = error.__cause__
        if isinstance(cause, NameError) and cause.name:
            raise unknown(cause.name, names, "formula") from error
        raise ValueError(f"The formula cannot be used: {error}") from error


def parse(text: str, names: Sequence[Hashable], intercept: bool) -> Parsed:
    """Split a formula in which "." stands for those `names` that are not responses."""
    available = {"__formulaic_variables_available__": [n for n in names if isinstance(n, str)]}
    with _plain_errors(names):
        formula = formulaic.Formula.from_spec(text, context=available)
    sides = [getattr(formula, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, formulaic.SimpleFormula) for side in sides) or not sides[0]:
        raise ValueError(
            f'A formula has responses, one "~" and predictors, as in "y1 + y2 ~ a * b + x". '
            f"This is {text!r}."
        )
    terms = [term for term in formula.rhs if intercept or _variables(term)]
    has_intercept = not all(map(_variables, terms))
    return Parsed(formula.lhs, formulaic.SimpleFormula(terms), has_intercept)


def columns_used(terms: Any, names: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """The data's columns that the terms read."""
    known = set(names)
    used: dict[Hashable, None] = {}
    for factor in (factor for term in terms for factor in _variables(term)):
        if factor.eval_method.value == "lookup":
            if factor.expr not in known:
                raise unknown(factor.expr, names, "formula")
            found = [factor.expr]
        else:
            found = ["".join(groups) for groups in _NAME.findall(factor.expr)]
        used |= dict.fromkeys(name for name in found if name in known)
    return tuple(used)


def _evaluate(
    spec: Any, table: Table, summed: bool, names: Sequence[Hashable]
) -> tuple[Table, Any]:
    """A spec's columns, without the intercept, and the spec with what it learnt from the data."""
    frame, context = frame_and_context(table, summed)
    with _plain_errors(names), np.errstate(all="ignore"):
        matrix = spec.get_model_matrix(frame, context=context)
    spec, values = matrix.model_spec, np.asarray(matrix)
    skip = int(not all(map(_variables, spec.terms)))
    values = values[:, skip:].astype(np.result_type(table.values, np.float32), copy=False)
    columns = tuple(spec.column_names[skip:])
    return Table(table.what, values.shape, values, columns, index=table.index), spec


@dataclass(frozen=True)
class FormulaCoding:
    """The right side of a formula, with what its transforms learnt from the data."""

    names: tuple[Hashable, ...]
    levels: tuple[Levels | None, ...]
    summed: bool
    state: str  # all that `spec` knows, in a form that compares by value
    spec: Any = field(compare=False, repr=False)

    def __call__(self, data: Any, what: str) -> np.ndarray:
        table = read_like(data, what, self.names, self.levels)
        design, _ = _evaluate(self.spec, table, self.summed, self.names)
        check_complete(design, "The formula's transform is undefined there.")
        return design.values


def _state(spec: Any) -> str:
    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else repr(value)

    return json.dumps([str(spec.formula), sorted(spec.transform_state.items())], default=plain)


def _is_categorical(spec: Any, factor: Any) -> bool:
    return spec.encoder_state[factor.expr][0].value == "categorical"


def _requirements(spec: Any, labels: Sequence[str], warn: bool) -> tuple[tuple[int, ...], ...]:
    """Each term's margins, and the terms that hold a baseline from which it is measured."""
    terms = [frozenset(_variables(term)) for term in spec.terms if _variables(term)]
    # A term spans an effect for each subset of its factors, and the first to span one holds it.
    holder: dict[frozenset, int | None] = (
        {} if len(terms) == len(spec.terms) else {frozenset(): None}
    )
    plain = all(len(term) == 1 for term in terms)
    requires = []
    for at, term in enumerate(terms):
        factors = [factor for factor in term if _is_categorical(spec, factor)]
        held = {
            holder.setdefault(term.difference(dropped), at)
            for size in range(len(factors) + 1)
            for dropped in itertools.combinations(factors, size)
        }
        margins = set() if plain else {other for other in range(at) if terms[other] < term}
        supports = sorted(other for other in held - margins - {at} if other is not None)
        if supports and warn:
            warn_of_leaning([labels[at]], [labels[other] for other in supports])
        requires.append([*margins, *supports])
    return closure(requires)


def _part(table: Table, names: tuple[Hashable, ...]) -> Table:
    place = {name: at for at, name in enumerate(table.labels)}
    places = [place[name] for name in names]
    factors = {new: table.factors[at] for new, at in enumerate(places) if at in table.factors}
    return replace(table, values=table.values[:, places], names=names, factors=factors)


def code_formula(
    parsed: Parsed, table: Table, names: Sequence[Hashable], marginality: bool
) -> tuple[Table, Table, Labels]:
    """The design, the responses and their labels, from a complete table of the columns used.

    `names` are all of the data's columns, from which a misspelt one gets its suggestion.
    """
    table = with_levels(table, levels_seen(table))
    bare = {
        factor.expr for term in (*parsed.responses, *parsed.predictors) for factor in term.factors
    }
    for at in table.factors:
        if table.labels[at] in bare:
            check_factor(table, at)

    def evaluate(terms: Any, summed: bool) -> tuple[Table, Table, Any]:
        part = _part(table, columns_used(terms, names))
        spec = formulaic.ModelSpec(terms, output="numpy", na_action="ignore")
        return part, *_evaluate(spec, part, summed, names)

    _, y, spec = evaluate(parsed.responses, False)
    if factors := sorted(factor.expr for factor in spec.factors if _is_categorical(spec, factor)):
        raise ValueError(f"The response {factors[0]!r} is text or categories, and must be numbers.")
    # Treatment contrasts single out a reference level unless their margins are in the model.
    interacts = any(len(_variables(term)) > 1 for term in parsed.predictors)
    summed = not marginality and (interacts or not parsed.intercept)
    part, x, spec = evaluate(parsed.predictors, summed)
    blocks = [row for row in spec.structure if _variables(row.term)]
    terms = tuple(":".join(factor.expr for factor in row.term.factors) for row in blocks)
    labels = Labels(
        columns=x.labels,
        responses=y.labels,
        terms=terms,
        term_of=tuple(at for at, row in enumerate(blocks) for _ in row.columns),
        requires=_requirements(spec, terms, warn=marginality),
        coding=FormulaCoding(tuple(part.labels), levels_seen(part), summed, _state(spec), spec),
    )
    return x, y, labels


def uses_lags(parsed: Parsed) -> bool:
    """Whether a value depends on the rows before it."""
    return re.search(r"\blag\(", f"{parsed.responses} ~ {parsed.predictors}") is not None
