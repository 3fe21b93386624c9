"""Formulaic's parser, with crossings whose work is bounded by the terms that they give."""

import itertools
from collections.abc import Iterable

from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import Factor, Operator, OrderedSet, Term

from jaxaic._inputs._limits import MOST_INTERACTIONS

# Each term's factors in order, under the set of their texts. That is far cheaper than a `Term`.
_Products = dict[frozenset[str], tuple[Factor, ...]]


def _products(terms: Iterable[Term]) -> _Products:
    return {frozenset(factor.expr for factor in term.factors): term.factors for term in terms}


class _Resolver(DefaultOperatorResolver):
    """The operators for one formula, which count the interactions that they form."""

    def __init__(self) -> None:
        super().__init__()
        self.interactions: set[frozenset[str]] = set()

    @property
    def operators(self) -> list[Operator]:
        own = {":": self._interact, "*": self._cross, "**": self._power, "^": self._power}
        own |= {"/": self._nest, "in": lambda inner, outer: self._nest(outer, inner)}
        operators = super().operators
        for operator in operators:
            if operator.symbol in own:
                operator._to_terms = own[operator.symbol]
            if operator.symbol == "in":
                operator.precedence = 250  # between * and :, as in R
        return operators

    def _crossed(self, left: _Products, right: _Products) -> _Products:
        found: _Products = {}
        for (one, first), (two, second) in itertools.product(left.items(), right.items()):
            if (both := one | two) in found:
                continue
            found[both] = first + tuple(factor for factor in second if factor.expr not in one)
            if len(both) > 1:
                self.interactions.add(both)
            if len(self.interactions) > MOST_INTERACTIONS:
                raise SyntaxError(
                    f"it forms more than {MOST_INTERACTIONS:,} interactions, which is the limit. "
                    "Cross fewer terms, or to a lower order, as in (a + b + c)**2."
                )
        return found

    def _interact(self, left: Iterable[Term], right: Iterable[Term]) -> OrderedSet:
        return OrderedSet(map(Term, self._crossed(_products(left), _products(right)).values()))

    def _cross(self, left: OrderedSet, right: OrderedSet) -> OrderedSet:
        return OrderedSet([*left, *right, *self._interact(left, right)])

    def _nest(self, outer: OrderedSet, inner: OrderedSet) -> OrderedSet:
        whole = Term(factor for term in outer for factor in term.factors)
        return OrderedSet([*outer, *self._interact([whole], inner)])

    def _power(self, terms: OrderedSet, exponent: OrderedSet) -> OrderedSet:
        """Cross k times, dropping repeats each time. Formulaic would list all n^k products."""
        text = "+".join(map(str, exponent))
        if not text.isdecimal() or int(text) < 1:
            raise SyntaxError(
                "a power crosses terms, and must be a positive whole number. For the power of a "
                "column, write I(x**0.5)."
            )
        found = base = _products(terms)
        for _ in range(min(int(text) - 1, len(base))):
            found = self._crossed(found, base)
        return OrderedSet(map(Term, found.values()))


def parser() -> DefaultFormulaParser:
    """A parser for one formula."""
    return DefaultFormulaParser(operator_resolver=_Resolver())
