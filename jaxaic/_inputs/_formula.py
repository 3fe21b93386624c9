"""From a formula and a table to a design, the same way every time. It needs formulaic."""

import itertools
import json
import math
import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term

from jaxaic._inputs._coding import read_like
from jaxaic._inputs._factors import (
    Levels,
    check_factor,
    check_level_count,
    levels_seen,
    unseen_levels,
    warn_of_spellings,
    with_levels,
)
from jaxaic._inputs._formulas import (
    TOO_DEEP,
    Parsed,
    Scope,
    UnknownName,
    columns_read,
    is_categorical,
    parse,
    unwrapped,
    variables,
)
from jaxaic._inputs._labels import Labels, listing, unknown, warn
from jaxaic._inputs._lags import check_time_order
from jaxaic._inputs._limits import MOST_CROSSED_FACTORS, check_design_size
from jaxaic._inputs._rows import FILL_ADVICE, check_complete
from jaxaic._inputs._tables import Table
from jaxaic._inputs._terms import closure, warn_of_leaning

_UNDEFINED = "The formula's transform is undefined there."
# Calls that take earlier rows for earlier times. Groups or a negative lag imply another order.
_LAGGING = re.compile(r"(?!.*(groupby|[(,=] ?-\d)).*(\blag|\.(shift|diff|pct_change|rolling))\(")


@contextmanager
def _plain_errors(names: Sequence[Hashable]) -> Iterator[None]:
    try:
        yield
    except UnknownName as error:
        what = "formula's function" if error.choices else "formula"
        raise unknown(error.name, error.choices or names, what) from None
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        raise ValueError(f"The formula cannot be used: {error}") from error
    except RecursionError:
        raise ValueError(f"The formula cannot be used: {TOO_DEEP}") from None


def _places(terms: Sequence[Any], names: Sequence[Hashable]) -> list[int]:
    """Where the columns that the terms read stand in `names`."""
    place = {str(name): at for at, name in enumerate(names)}
    return [place[name] for name in columns_read(terms, place)]


def read_formula(
    text: str,
    names: Sequence[Hashable],
    reserved: Sequence[Hashable],
    intercept: bool,
    one_sided: bool,
) -> tuple[Parsed, list[Hashable]]:
    """A formula in which "." leaves out the `reserved` columns, and the columns that it reads."""
    texts = {str(name): name for name in names}
    if twins := [name for name in names if texts[str(name)] != name]:
        raise ValueError(f"A formula cannot tell {twins[0]!r} from {texts[str(twins[0])]!r}.")
    with _plain_errors(names):
        free = [name for name in texts if texts[name] not in reserved]
        parsed = parse(text, texts, free, intercept, one_sided)
        used = [names[at] for at in _places(parsed.terms, names)]
    for name in parsed.absent:
        warn(f"{unknown(name, names, 'formula')} Taking it out changes nothing.")
    for remark in parsed.remarks:
        warn(remark)
    return parsed, used


class _Evaluated(NamedTuple):
    table: Table  # the terms' columns, without the intercept
    spec: Any  # with what it learnt from the data
    entangled: tuple[str, ...]  # the expressions whose value in a row depends on other rows


def _scope(table: Table, summed: bool, state: dict, learning: bool) -> Scope:
    columns = {}
    for at, name in enumerate(table.labels):
        # Floats, because powers and products of integers overflow silently.
        values = table.values[:, at].astype(float)
        if at in table.factors:
            codes = np.nan_to_num(values, nan=-1).astype(int)
            values = pd.Categorical.from_codes(codes, list(table.factors[at].levels))
        columns[str(name)] = pd.Series(values, name=name)
    return Scope(columns, table.rows, summed, state, learning)


def with_unread(table: Table, terms: Sequence[Any], state: dict | None = None) -> Table:
    """The table, with its gaps marked as unread where every term has a value despite them.

    `state` is what the terms have learnt, if the rows are new.
    """
    gappy = set(map(str, itertools.compress(table.labels, ~np.isfinite(table.values).all(0))))
    if not gappy:
        return table
    scope = _scope(table, False, {} if state is None else state, learning=state is None)
    place = {str(name): at for at, name in enumerate(table.labels)}
    unread = np.ones(table.values.shape, bool)
    for factor in dict.fromkeys(factor for term in terms for factor in variables(term)):
        read = [place[name] for name in columns_read([Term([factor])], place) if name in gappy]
        # An expression that fails here fails again, with advice, once the rows are settled.
        try:
            unread[:, read] &= ~scope.gaps(factor)[:, None] if read else True
        except (SyntaxError, UnknownName):
            unread[:, read] = False
    return replace(table, unread=unread)


def _width(value: Any) -> int:
    """How many columns a factor's value takes at most."""
    if is_categorical(value):
        return pd.Series(unwrapped(value)).nunique()
    return len(value) if isinstance(unwrapped(value), dict) else math.prod(np.shape(value)[1:])


def _check_size(terms: Sequence[Any], values: dict[str, Any], rows: int) -> None:
    """Raise before formulaic codes terms that are too wide, or cross too many factors."""
    width = {code: _width(value) for code, value in values.items()}
    factors = {code for code, value in values.items() if is_categorical(value)}
    crossed = {frozenset(factor.expr for factor in variables(term)) for term in terms}
    widths: dict[Hashable, int] = {}
    for codes in ([factor.expr for factor in variables(term)] for term in terms):
        if (count := len(factors.intersection(codes))) > MOST_CROSSED_FACTORS:
            raise ValueError(
                f"The term {':'.join(codes)!r} crosses {count} factors, and the limit is "
                f"{MOST_CROSSED_FACTORS}. For their cells as one factor, use interaction()."
            )
        # A factor loses its reference level where the term without it is there too.
        widths[":".join(codes)] = math.prod(
            width[code] - (code in factors and frozenset(codes) - {code} in crossed)
            for code in codes
        )
    check_design_size(rows, widths)


def _check_levels(factor: Any, value: Any, spec: Any, what: str) -> None:
    """Formulaic would code a level that it has not seen as the reference level."""
    data = pd.Series(unwrapped(value)).dropna()
    where = f"factor {factor.expr if data.name is None else data.name!r} of {what}"
    found = data.unique().tolist()
    if spec.structure is None:
        check_level_count(where, len(found), len(data), declared=True)
        return
    known = dict.fromkeys(spec.encoder_state[factor.expr][1].get("categories", found))
    if unseen := [level for level in found if level not in known]:
        raise unseen_levels(where, unseen, tuple(known))


def _looked_up(term: Any) -> Any:
    computed = variables(term)
    return Term(Factor(f.expr, eval_method="lookup") if f in computed else f for f in term.factors)


def _multiplied(spec: Any, values: dict[str, Any], rows: int) -> Any:
    """Formulaic's model matrix, from the value of each factor."""
    plain = spec.update(formula=formulaic.SimpleFormula(map(_looked_up, spec.formula)))
    try:
        return plain.get_model_matrix(pd.DataFrame(index=range(rows)), context=values)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        factors = [code for code, value in values.items() if is_categorical(value)]
        raise SyntaxError(
            f"coding {listing(factors or list(values))} failed, with {error!r}. Check any levels "
            "and contrasts against C(g) or C(g, contr.sum)."
        ) from error


def _evaluate(spec: Any, table: Table, summed: bool, names: Sequence[Hashable]) -> _Evaluated:
    """Compute each factor, and let formulaic code and multiply them. A new spec learns."""
    learning, terms = spec.structure is None, spec.formula
    scope = _scope(table, summed, spec.transform_state, learning)
    values, undefined, entangled = {}, {}, []
    with _plain_errors(names), np.errstate(all="ignore"):
        for factor in dict.fromkeys(factor for term in terms for factor in variables(term)):
            value, undefined[factor] = scope.evaluate(factor)
            values[factor.expr] = value
            if is_categorical(value):
                _check_levels(factor, value, spec, table.what)
            if learning and scope.reads_other_rows(factor, value):
                entangled.append(factor.expr)
        if any(map(_LAGGING.match, values)):
            check_time_order(table.index)
        if learning:
            _check_size(terms, values, table.rows)
        matrix = _multiplied(spec, values, table.rows)
    spec = matrix.model_spec.update(formula=terms)
    design = np.array(matrix, np.result_type(table.values, np.float32))
    owners = _owners(spec)
    for at, term in enumerate(terms):
        for factor in variables(term):
            if undefined[factor].any():
                design[np.ix_(undefined[factor], owners == at)] = np.nan
    skip = int(not all(map(variables, terms)))
    design, columns = design[:, skip:], _as_named(spec.column_names[skip:], table.labels)
    found = Table(table.what, design.shape, design, columns, index=table.index)
    return _Evaluated(found, spec, tuple(entangled))


def _owners(spec: Any) -> np.ndarray:
    """Each column's term, counting the intercept among both."""
    return np.repeat(np.arange(len(spec.structure)), [len(row.columns) for row in spec.structure])


def _as_named(labels: Sequence[str], names: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """Labels in which a column by itself has its own name, which need not be text."""
    own = {text: name for name in names for text in (f"`{name}`", str(name))}
    return tuple(own.get(label, label) for label in labels)


@dataclass(frozen=True)
class FormulaCoding:
    """The right side of a formula, with what its transforms learnt from the data."""

    names: tuple[Hashable, ...]
    levels: tuple[Levels | None, ...]
    summed: bool
    state: str  # all that the specs know, in a form that compares by value
    spec: Any = field(compare=False, repr=False)
    offset_specs: tuple[Any, ...] = field(default=(), compare=False, repr=False)
    entangled: tuple[str, ...] = ()

    def __call__(self, data: Any, what: str, columns: np.ndarray) -> np.ndarray:
        """These columns of the design, in ascending order."""
        terms = list(self.spec.formula)
        owners = _owners(self.spec)[int(not all(map(variables, terms))) :]
        chosen = np.unique(owners[columns]).tolist()
        spec = self.spec.update(
            formula=formulaic.SimpleFormula(terms[at] for at in chosen),
            structure=[self.spec.structure[at] for at in chosen],
        )
        design = self._new(spec, data, what).values
        return design[:, np.searchsorted(np.flatnonzero(np.isin(owners, chosen)), columns)]

    def offsets_for(self, data: Any, what: str) -> list[Table]:
        return [self._new(spec, data, what) for spec in self.offset_specs]

    def _new(self, spec: Any, data: Any, what: str) -> Table:
        table = read_like(data, what, self.names, self.levels, _places(spec.formula, self.names))
        check_complete(with_unread(table, spec.formula, spec.transform_state), FILL_ADVICE)
        if not spec.structure:
            return table
        read = {factor.expr for term in spec.formula for factor in term.factors}
        if entangled := [code for code in self.entangled if code in read]:
            warn(
                f"The value of {listing(entangled)} depends on the other rows, and is computed "
                f"from those of {what} alone. Make it a column beforehand to control that."
            )
        design = _evaluate(spec, table, self.summed, self.names).table
        check_complete(design, _UNDEFINED)
        return design


def _state(spec: Any) -> str:
    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else repr(value)

    return json.dumps([str(spec.formula), sorted(spec.transform_state.items())], default=plain)


def _is_categorical(spec: Any, factor: Any) -> bool:
    return spec.encoder_state[factor.expr][0].value == "categorical"


def _margins(term: frozenset, place: dict[frozenset, int]) -> set[int]:
    """Where the terms that `term` contains stand: among its subsets, if those are fewer."""
    if 2 ** len(term) > len(place):
        return {at for other, at in place.items() if other < term}
    sizes = range(1, len(term))
    parts = (frozenset(part) for size in sizes for part in itertools.combinations(term, size))
    return {place[part] for part in parts if part in place}


def _requirements(spec: Any, labels: Sequence[Hashable], tell: bool) -> tuple[tuple[int, ...], ...]:
    """Each term's margins, and the terms that hold a baseline from which it is measured."""
    terms = [frozenset(variables(term)) for term in spec.terms if variables(term)]
    # A term spans an effect for each subset of its factors, and the first to span one holds it.
    holder: dict[frozenset, int | None] = (
        {} if len(terms) == len(spec.terms) else {frozenset(): None}
    )
    place = {term: at for at, term in enumerate(terms)}
    requires = []
    for at, term in enumerate(terms):
        factors = [factor for factor in term if _is_categorical(spec, factor)]
        held = {
            holder.setdefault(term.difference(dropped), at)
            for size in range(len(factors) + 1)
            for dropped in itertools.combinations(factors, size)
        }
        margins = _margins(term, place)
        supports = sorted(other for other in held - margins - {at} if other is not None)
        if supports and tell:
            warn_of_leaning([labels[at]], [labels[other] for other in supports])
        requires.append([*margins, *supports])
    return closure(requires)


def _check_whole(entangled: Sequence[str]) -> None:
    """Tell of expressions that read other rows, when some of those have been dropped."""
    if any(re.search(r"\blag\(", code) for code in entangled):
        raise ValueError(
            "lag() would reach across the incomplete rows that were dropped. "
            "Add the lagged columns to the data frame instead."
        )
    if entangled:
        warn(
            f"The value of {listing(entangled)} depends on the other rows, and is computed after "
            "the incomplete ones were dropped. Make it a column beforehand to count them too."
        )


def code_formula(
    parsed: Parsed,
    table: Table,
    names: Sequence[Hashable],
    marginality: bool,
    whole: bool,
    responses: Table | None,
) -> tuple[Table, Table, list[Table], Labels]:
    """The design, responses, offsets and labels, from a complete table of the columns used.

    `names` are all of the data's columns, from which a misspelt one gets its suggestion. `whole`
    says that the table has all of the data's rows. `responses` stand in for a left side.
    """
    table = with_levels(table, levels_seen(table))
    bare = {factor.expr for term in parsed.terms for factor in term.factors}
    for at in table.factors:
        if str(table.labels[at]) in bare:
            check_factor(table, at)
    warn_of_spellings(table)

    def evaluate(terms: list[Any], summed: bool = False, numbers: str = "") -> _Evaluated:
        spec = formulaic.ModelSpec(
            formulaic.SimpleFormula(terms), output="numpy", na_action="ignore"
        )
        found = _evaluate(spec, table.part(_places(terms, table.labels)), summed, names)
        empty = ~np.isfinite(found.table.values).any(axis=0)
        for label in itertools.compress(found.table.labels, empty):
            raise ValueError(f"The formula's {label!r} is undefined in every row.")
        for factor in (factor for term in terms for factor in variables(term)):
            if numbers and _is_categorical(found.spec, factor):
                raise ValueError(
                    f"The {numbers} {factor.expr!r} is text or categories, and must be numbers."
                )
        return found

    if responses is None:
        y = evaluate(parsed.responses, numbers="response")
    else:
        y = _Evaluated(responses, None, ())
    offsets = [evaluate([term], numbers="offset") for term in parsed.offsets]
    # Treatment contrasts single out a reference level unless their margins are in the model.
    interacts = any(len(variables(term)) > 1 for term in parsed.predictors)
    summed = not marginality and (interacts or not parsed.intercept)
    x = evaluate(parsed.predictors, summed)
    right = x, *offsets
    entangled = tuple(code for part in right for code in part.entangled)
    if not whole:
        _check_whole((*y.entangled, *entangled))
    blocks = [row for row in x.spec.structure if variables(row.term)]
    texts = [":".join(factor.expr for factor in row.term.factors) for row in blocks]
    terms = _as_named(texts, table.labels)
    read = table.part(_places([*parsed.predictors, *parsed.offsets], table.labels))
    coding = FormulaCoding(
        names=tuple(read.labels),
        levels=levels_seen(read),
        summed=summed,
        state="".join(_state(part.spec) for part in right),
        spec=x.spec,
        offset_specs=tuple(offset.spec for offset in offsets),
        entangled=entangled,
    )
    labels = Labels(
        columns=x.table.labels,
        responses=y.table.labels,
        terms=terms,
        term_of=tuple(at for at, row in enumerate(blocks) for _ in row.columns),
        requires=_requirements(x.spec, terms, tell=marginality),
        coding=coding,
    )
    return x.table, y.table, [offset.table for offset in offsets], labels
