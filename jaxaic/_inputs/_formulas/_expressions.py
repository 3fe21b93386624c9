"""The values of a formula's expressions, and what they learn from the rows that are fitted."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxaic._inputs._formulas._functions import ADVICE, NAMES, functions
from jaxaic._inputs._formulas._spelling import (
    UnknownName,
    called,
    identifier,
    is_from_module,
    names_read,
    quoted_column,
    tree_of,
)

# The most rows on which an expression is tried apart from the others.
_PROBED_ROWS = 32


def unwrapped(value: Any) -> Any:
    """A value without formulaic's notes on it."""
    return getattr(value, "__wrapped__", value)


def is_categorical(value: Any) -> bool:
    notes = getattr(value, "__formulaic_metadata__", None)
    return notes is not None and notes.kind.value == "categorical"


def _dtype_kind(value: Any) -> str:
    return getattr(getattr(value, "dtype", None), "kind", "")


def _condition(value: Any) -> Any:
    """Boolean columns are held as 0 and 1."""
    if not np.isin(value, (0, 1)).all():
        raise ValueError("&, | and ~ take conditions, or columns of booleans or of 0 and 1")
    return value.astype(bool) if hasattr(value, "astype") else np.bool_(value)


def _plain(value: Any) -> Any:
    """Conditions count when they are added, and factors compare by their text."""
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        return pd.Series(np.asarray(value))
    return value.astype(float) if _dtype_kind(value) == "b" else value


def _among(value: Any, choices: Any) -> Any:
    return pd.Series(value).isin([choices] if np.isscalar(choices) else choices)


# For each of Python's signs that would mislead: what it does here, and to what its operands turn.
_SIGNS: dict[str, tuple[Callable, Callable]] = {
    "BitAnd": (operator.and_, _condition),
    "BitOr": (operator.or_, _condition),
    "BitXor": (operator.xor, _condition),
    "Invert": (operator.invert, _condition),
    "Add": (operator.add, _plain),
    "Sub": (operator.sub, _plain),
    "USub": (operator.neg, _plain),
    "Eq": (operator.eq, _plain),
    "NotEq": (operator.ne, _plain),
    "Lt": (operator.lt, unwrapped),
    "LtE": (operator.le, unwrapped),
    "Gt": (operator.gt, unwrapped),
    "GtE": (operator.ge, unwrapped),
    "In": (_among, unwrapped),
    "NotIn": (lambda value, choices: ~_among(value, choices), unwrapped),
}


def _apply_sign(sign: str, *operands: Any) -> Any:
    function, prepare = _SIGNS[sign]
    if sign in ("In", "NotIn") and np.isscalar(operands[0]):
        return (operands[0] in operands[1]) == (sign == "In")
    return function(*map(prepare, operands))


def _hook(name: str, key: str, *arguments: ast.expr, options: Any = ()) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), [ast.Constant(key), *arguments], list(options))


class _Hooks(ast.NodeTransformer):
    """Send calls and signs through the scope. A leading dot keeps a name apart from the columns."""

    def __init__(self, known: Mapping[str, Any]) -> None:
        self.known, self.looping = known, False
        self.guarded: set[ast.AST] = set()  # nodes whose undefined rows a condition may pass over

    def generic_visit(self, node: ast.AST) -> ast.AST:
        before = self.looping
        self.looping |= isinstance(node, ast.Lambda) or hasattr(node, "generators")
        node, self.looping = super().generic_visit(node), before
        return node

    def _signed(self, node: ast.expr, sign: ast.AST, *operands: ast.expr) -> ast.AST:
        if type(sign).__name__ not in _SIGNS:
            return self.generic_visit(node)
        if isinstance(sign, ast.BitAnd | ast.BitOr):
            self.guarded.update(ast.walk(node))
        hook = ".compare" if isinstance(node, ast.Compare) and node not in self.guarded else ".sign"
        return _hook(hook, type(sign).__name__, *map(self.visit, operands))

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        return self._signed(node, node.op, node.left, node.right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        return self._signed(node, node.op, node.operand)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if len(node.ops) == 1:
            return self._signed(node, node.ops[0], node.left, node.comparators[0])
        links = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
        texts = (f"({ast.unparse(ast.Compare(a, [sign], [b]))})" for a, sign, b in links)
        return self.visit(tree_of(" & ".join(texts), ()))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if is_from_module(node):
            node.value = ast.Name(f".{ast.unparse(node.value)}", ast.Load())
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if (column := quoted_column(node)) is not None:
            return ast.Name(identifier(column), ast.Load())
        key, learns = ast.unparse(node), names_read(node) and not self.looping
        for branch in node.args[1:]:  # as in ifelse(x > 0, log(x) > 1, 0)
            self.guarded.update(ast.walk(branch))
        if name := called(node):
            if name in ADVICE:
                raise ValueError(f"{name.replace('_', '.')}() is not known here. {ADVICE[name]}")
            if name not in self.known:
                raise UnknownName(name, NAMES)
            node.func = ast.Name(f".{name}", ast.Load())
        self.generic_visit(node)
        return _hook(".call", key, node.func, *node.args, options=node.keywords) if learns else node


def _sanitised(key: str) -> str:
    """The key under which formulaic, and so an older pickle, keeps what a call learnt."""
    return re.sub(r"`(.*?)`", lambda name: re.sub(r"\W|^(?=\d)", "_", name[1]), key)


def _as_matrix(value: Any) -> np.ndarray:
    value = unwrapped(value)
    return np.column_stack(list(value.values()) if isinstance(value, dict) else [value])


class Scope:
    """Columns by name, on which the factors of a formula are evaluated.

    While `learning`, `state` gains the centres, knots and summaries such as `x.mean()` with which
    new rows are later coded.
    """

    def __init__(
        self, columns: Mapping[str, Any], rows: int, summed: bool, state: dict, learning: bool
    ) -> None:
        self.columns, self.rows, self.summed = columns, rows, summed
        self.state, self.learning = state, learning
        self._known = functions(summed)
        self._names = self._known | {f".{name}": value for name, value in self._known.items()}
        self._names |= {identifier(name): column for name, column in columns.items()}
        self._names |= {".call": self._call, ".sign": _apply_sign, ".compare": self._compare}
        self._undefined = np.zeros(rows, bool)

    def evaluate(self, factor: Any) -> tuple[Any, np.ndarray]:
        """A factor's value for formulaic, and a mask of rows where it only stands in for none."""
        self._undefined = np.zeros(self.rows, bool)
        if factor.eval_method.value == "lookup":
            value = self.columns[factor.expr]
        else:
            value = self._computed(factor.expr)
        if isinstance(value, list | tuple):
            value = np.asarray(value)
        if not isinstance(unwrapped(value), dict) and np.shape(value)[:1] != (self.rows,):
            raise SyntaxError(f"{factor.expr} must give one value for each row.")
        if not is_categorical(value) and _dtype_kind(value) in ("O", "U", "T"):
            value = self._known["C"](value)
        if is_categorical(value):
            self._undefined |= np.asarray(pd.isna(unwrapped(value)))
        elif _dtype_kind(value) == "b":
            value = value.astype(float)
        return value, self._undefined

    def reads_other_rows(self, factor: Any, value: Any) -> bool:
        """Whether some rows get another value by themselves, despite what has been learnt."""
        if factor.eval_method.value == "lookup" or self.rows < 2:
            return False
        rows = np.unique(
            np.linspace(1, self.rows - 1, min(_PROBED_ROWS, self.rows // 2), dtype=int)
        )
        rows = rows[::-1]
        read = set(names_read(tree_of(factor.expr, self.columns))) & set(self.columns)
        columns = {name: self.columns[name].iloc[rows].reset_index(drop=True) for name in read}
        try:
            alone, _ = Scope(columns, len(rows), self.summed, self.state, False).evaluate(factor)
        except SyntaxError:
            return True
        apart, together = _as_matrix(alone), _as_matrix(value)[rows]
        if apart.shape != together.shape:
            return True
        if is_categorical(value):
            return not np.all((apart == together) | pd.isna(apart) & pd.isna(together))
        defined = np.isfinite(together.astype(float))
        apart, together = apart[defined].astype(float), together[defined].astype(float)
        return not np.allclose(apart, together, atol=1e-9 * np.abs(together).max(initial=0))

    def _computed(self, code: str) -> Any:
        try:
            tree = ast.Expression(_Hooks(self._known).visit(tree_of(code, self.columns)))
            with np.errstate(all="ignore"):
                return eval(compile(ast.fix_missing_locations(tree), "", "eval"), self._names)
        except UnknownName:
            raise
        except NameError as error:
            raise UnknownName(str(error.name).strip("`")) from error
        except Exception as error:
            raise SyntaxError(f"in {code}, {error}") from error

    def _finite(self, value: Any) -> np.ndarray:
        """For a value with an entry for each row, the rows where it is neither NaN nor infinite."""
        if _dtype_kind(value) != "f" or np.shape(value)[:1] != (self.rows,):
            return np.ones(self.rows, bool)
        return np.isfinite(np.asarray(value)).reshape(self.rows, -1).all(axis=1)

    def _compare(self, sign: str, *operands: Any) -> Any:
        """A comparison with a missing value is missing, where NumPy would call it false."""
        for operand in operands[: 1 if sign in ("In", "NotIn") else 2]:
            if np.shape(operand) == (self.rows,):
                self._undefined |= np.asarray(pd.isna(operand))
        return _apply_sign(sign, *operands)

    def _call(self, key: str, function: Any, /, *arguments: Any, **options: Any) -> Any:
        if getattr(function, "__is_stateful_transform__", False):
            return self._transformed(key, function, *arguments, **options)
        if "summary" in self.state.get(key, ()):
            return self.state[key]["summary"]
        owner = getattr(function, "__self__", None)
        if isinstance(owner, pd.Series) and function.__name__ in ("map", "apply"):
            # Levels mapped to numbers must not stay a factor, unless an older pickle had them so.
            if self.learning:
                self.state[key] = {}
            if key in self.state and owner.dtype == "category":
                function = getattr(_plain(owner), function.__name__)
        value = function(*arguments, **options)
        # A count of rows may be there to make a column, as in np.zeros(len(x)).
        if not self.learning or function is len or not self._is_summary(value):
            return value
        if not (finite := self._finite(owner)).all():
            value = getattr(owner[finite], function.__name__)(*arguments, **options)  # type: ignore[index]
        elif arguments and not (finite := self._finite(arguments[0])).all():
            value = function(arguments[0][finite], *arguments[1:], **options)
        self.state[key] = {"summary": value}
        return value

    def _is_summary(self, value: Any) -> bool:
        if isinstance(value, np.ndarray | pd.Series):
            return value.shape[:1] != (self.rows,)
        return np.isscalar(value)

    def _transformed(
        self, key: str, function: Any, data: Any, /, *more: Any, **options: Any
    ) -> Any:
        """One undefined row must not spoil what a transform learns for the others."""
        state = self.state.get(key, self.state.get(_sanitised(key), {}))
        if self.learning:
            self.state[key] = state
        finite = self._finite(data)
        if finite.all() or not finite.any():
            self._undefined |= ~finite
            return function(data, *more, _state=state, **options)
        data = np.array(data)
        function(data[finite], *more, _state=state, **options)
        data[~finite] = data[finite][0]
        value = function(data, *more, _state=state, **options)
        if type(value) is np.ndarray:
            value[~finite] = np.nan
        else:
            self._undefined |= ~finite
        return value
