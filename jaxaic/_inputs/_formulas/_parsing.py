"""From a formula's text to its responses, terms and offsets. Formulaic does the algebra."""

import ast
import itertools
import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import formulaic
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Factor, Term

from jaxaic._inputs._formulas._crossing import parser
from jaxaic._inputs._formulas._functions import CONSTANTS
from jaxaic._inputs._formulas._precedence import TEXT
from jaxaic._inputs._formulas._spelling import (
    BY_ITSELF,
    UnknownName,
    called,
    identifier,
    names_read,
    tree_as_typed,
    tree_of,
)

_ARITHMETIC = "Arithmetic on a predictor goes in I(), as in I(1 / x)."
_TERM_OPERATORS = re.compile(r"[-+*/:^]+|%in%")


class Parsed(NamedTuple):
    """Terms are formulaic's, and columns go by their names as text."""

    responses: list[Any]
    predictors: list[Any]
    offsets: list[Any]
    intercept: bool
    absent: list[str]  # names that were taken out, but are no columns
    remarks: list[str]  # on what else was written to no effect
    has_dot: bool

    @property
    def terms(self) -> list[Any]:
        return [*self.responses, *self.predictors, *self.offsets]


def variables(term: Any) -> list[Any]:
    """A term's factors, less its numbers."""
    return [factor for factor in term.factors if factor.eval_method.value != "literal"]


def _column(name: str) -> Any:
    # Formulaic tells factors apart by their text, so a column called 1 would be the intercept.
    return (
        Factor("`1`", eval_method="python") if name == "1" else Factor(name, eval_method="lookup")
    )


def _names(factor: Any, columns: Container[str]) -> list[str]:
    if factor.eval_method.value == "lookup":
        return [factor.expr]
    return names_read(tree_of(factor.expr, columns))


def columns_read(terms: Iterable[Any], columns: Container[str]) -> list[str]:
    """The columns that the terms read, each once."""
    factors = dict.fromkeys(factor for term in terms for factor in variables(term))
    for factor in factors:
        if factor.eval_method.value == "lookup" and factor.expr not in columns:
            raise UnknownName(factor.expr)
    names = (name for factor in factors for name in _names(factor, columns))
    return list(dict.fromkeys(name for name in names if name in columns))


def _factor(tree: ast.expr) -> Any:
    if isinstance(tree, ast.Name):
        return _column(tree.id.strip("`"))
    return Factor(ast.unparse(tree), eval_method="python")


def _kind(token: Any) -> str:
    return "dot" if token.token == "." and token.kind.value == "value" else token.kind.value


def _atom(token: Any, columns: Container[str]) -> Any:
    """The factor that a token stands for, if any."""
    if _kind(token) == "name":
        return _column(token.token)
    return _factor(tree_as_typed(token.token, columns)) if _kind(token) == "python" else None


def _expand(
    tokens: Sequence[Any], columns: Container[str], dot: Sequence[str], start: str
) -> list[Any]:
    """One side's terms. Formulaic sees stand-ins, since it misreads many names and expressions."""
    stand_ins: dict[Any, str] = {}

    def stand_in(factor: Any) -> str:
        return stand_ins.setdefault(factor, f"v{len(stand_ins)}")

    words = []
    for token in tokens:
        if (factor := _atom(token, columns)) is not None:
            words.append(stand_in(factor))
        elif _kind(token) == "operator" and not _TERM_OPERATORS.fullmatch(token.token):
            raise SyntaxError(
                f"{token.token} is no operator on terms. A condition or arithmetic goes in I(), "
                "as in I(z > 0) * u or I(k %% 2), and a name with signs goes in backticks."
            )
        else:
            words.append(token.token)
    available = [stand_in(_column(name)) for name in dot] if "." in words else []
    try:
        formula = formulaic.Formula.from_spec(
            start.format(" ".join(words)),
            parser=parser(),
            context={"__formulaic_variables_available__": available},
        )
        side = formula.rhs if start.endswith("{}") else formula.lhs
    except (AttributeError, IndexError, KeyError, TypeError, StopIteration):
        raise SyntaxError("its brackets do not match, or an operator lacks its terms.") from None
    except formulaic.errors.FormulaicError as error:
        # The rest of its message would show the stand-ins.
        reason = re.sub(r"\(tip: .*", _ARITHMETIC, str(error).partition("\n")[0])
        for factor, word in reversed(stand_ins.items()):
            reason = reason.replace(f"`{word}`", f"`{factor.expr}`")
        raise SyntaxError(reason) from None
    real = {word: factor for factor, word in stand_ins.items()}
    return [Term(real.get(factor.expr, factor) for factor in term.factors) for term in side]


def _responses(tokens: Sequence[Any], columns: Container[str], dot: Sequence[str]) -> list[Any]:
    """Responses are joined by + or cbind(), and other signs are arithmetic, as in R."""
    signs = {token.token for token in tokens if _kind(token) in ("operator", "value")}
    if ":" in signs or signs <= {"+"} or any(_kind(token) == "dot" for token in tokens):
        terms = _expand(tokens, columns, dot, "{} ~ 1")
    else:
        forms = {"name": "`{}`", "python": "({})"}
        code = " ".join(
            token.token
            if token.token not in columns and token.token[0] in "0123456789."
            else forms.get(_kind(token), "{}").format(token.token)
            for token in tokens
        )
        tree = tree_as_typed(code, columns)
        depth = 0
        for token in tokens:
            depth += {"(": 1, ")": -1}.get(token.token, 0) * (_kind(token) == "context")
            if depth == 0 and token.token == "+":
                raise SyntaxError(
                    "+ joins responses, so beside other arithmetic it is ambiguous. Put each "
                    f"response in I(), as in I({ast.unparse(tree)})."
                )
        terms = [Term([_factor(tree)])]
    return [part for term in terms for part in _unbound(term, columns)]


def _call(term: Any, function: str, columns: Container[str]) -> ast.Call | None:
    """The call of `function`, if that is the whole term."""
    factor, *others = term.factors
    if others or factor.eval_method.value != "python":
        return None
    tree = tree_of(factor.expr, columns)
    return tree if isinstance(tree, ast.Call) and called(tree) == function else None


def _unbound(term: Any, columns: Container[str]) -> list[Any]:
    if (call := _call(term, "cbind", columns)) is None:
        return [term]
    return [Term([_factor(part)]) for part in (*call.args, *(k.value for k in call.keywords))]


def _tokens(text: str) -> Iterator[Any]:
    """Formulaic's tokens. It takes % for a quote, and so would lose %% and read %/% as /."""
    code = re.sub(r"\b(?:base|stats|splines)::", "", text)
    code = re.sub(rf"(?x)({TEXT}|`[^`]*`|%in%|%/%)|%%", lambda found: found[1] or "% %", code)
    for token in tokenize(code):
        if _kind(token) == "operator" and code[token.source_start] == "%":
            token.token = f"%{token.token.strip()}%"
        yield token


def _split(text: str, one_sided: bool) -> tuple[list[Any], list[Any]]:
    tokens = []
    for token in _tokens(text):
        if _kind(token) == "operator" and "~" in token.token:  # it runs signs together, as in ~-
            before, _, after = token.token.partition("~")
            tokens += [*tokenize(before), *tokenize("~"), *tokenize(after)]
        elif tokens and _kind(tokens[-1]) == "python" and re.match(r"\.[^\W\d]", token.token):
            tokens[-1].token += token.token  # it cuts a chain of methods in two
        else:
            tokens.append(token)
    signs = [token.token if _kind(token) == "operator" else "" for token in tokens]
    if "$" in signs:
        raise SyntaxError(BY_ITSELF)
    if "".join(signs).count("~") != 1 or "|" in signs or (signs[0] == "~" and not one_sided):
        mixed = " For a table of responses, pass responses=." if signs[:1] == ["~"] else ""
        if "|" in signs:
            mixed = " There are no random effects: make the group a factor. For or, use I(a | b)."
        raise ValueError(
            f'A formula has responses, one "~" and predictors, as in "y1 + y2 ~ a * b + x". '
            f"This is {text!r}.{mixed}"
        )
    if one_sided and signs[0] != "~":
        raise ValueError(
            f'Beside responses=, a formula starts with "~", as in "~ a * b + x". This is {text!r}.'
        )
    return tokens[: signs.index("~")], tokens[signs.index("~") + 1 :]


def _take_offsets(terms: list[Any], written: Iterable[Any], columns: Container[str]) -> list[Any]:
    """Remove each `offset()` from `terms`, and give their arguments."""
    offsets = []
    for factor in written:
        if (call := _call(alone := Term([factor]), "offset", columns)) is None:
            continue
        if len(call.args) != 1 or [term for term in terms if factor in term.factors] != [alone]:
            raise SyntaxError(
                f"{factor.expr} must be added by itself, with one argument and in no interaction. "
                "To subtract x, write + offset(-x)."
            )
        terms.remove(alone)
        offsets.append(Term([_factor(call.args[0])]))
    return offsets


def _misplaced_signs(tokens: Sequence[Any]) -> Iterator[str]:
    for one, after in itertools.pairwise(tokens):
        if _kind(one) in ("name", "python") and after.token in ("**", "^"):
            code = identifier(one.token) if _kind(one) == "name" else one.token
            yield f"A power crosses terms, and so leaves {code} as it is. Write I({code}**2)."
        if (_kind(one), one.token, after.token) == ("value", "1", "/"):
            yield f"/ nests terms, and so takes no reciprocal. {_ARITHMETIC}"
        if one.token == "-" and _kind(after) == "value" and after.token not in ("0", "1"):
            name = after.token.strip("'\"")
            yield f"Taking out {after.token} changes nothing. If it is a column, write - `{name}`."


def parse(
    text: str, columns: Container[str], free: Sequence[str], intercept: bool, one_sided: bool
) -> Parsed:
    """Read a formula in which "." stands for those of `free` that the other side does not read."""
    left, right = _split(text, one_sided)
    written = Counter(atom for token in right if (atom := _atom(token, columns)) is not None)
    named = {name for factor in written for name in _names(factor, columns)}
    unnamed = [name for name in free if name not in named]
    responses = [] if one_sided else _responses(left, columns, unnamed)
    if not responses and not one_sided:
        raise SyntaxError("it has no response.")
    taken = set(columns_read(responses, columns))
    terms = _expand(right, columns, [name for name in free if name not in taken], "y ~ {}")
    kept = {factor for term in terms for factor in term.factors}
    has_dot = any(_kind(token) == "dot" for token in right)
    absent, remarks = [], list(_misplaced_signs(right))
    for factor in (factor for factor in written if factor not in kept):
        if unknown := [
            n for n in _names(factor, columns) if n not in columns and n not in CONSTANTS
        ]:
            absent += unknown
        elif written[factor] == 1 and not (has_dot and factor.expr.strip("`") in columns):
            remarks.append(
                f"Taking out {factor.expr} changes nothing, since it is no term of the formula. "
                "For a difference, write I(a - b); for several columns, - a - b."
            )
    offsets = _take_offsets(terms, written, columns)
    terms = [term for term in terms if intercept or variables(term)]
    return Parsed(
        responses, terms, offsets, not all(map(variables, terms)), absent, remarks, has_dot
    )
