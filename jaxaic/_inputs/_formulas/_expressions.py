"""The values of a formula's expressions, and what they learn from the rows that are fitted."""

import ast
import operator
import re
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import ContrastsRegistry

from jaxaic._inputs._formulas._functions import ADVICE, NAMES, check_size, functions, usage
from jaxaic._inputs._formulas._gaps import Gaps
from jaxaic._inputs._formulas._spelling import (
    UnknownName,
    called,
    identifier,
    is_from_module,
    names_read,
    quoted_column,
    repeats,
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
    """Boolean columns are held as 0 and 1. `Gaps` answers for the rows that are missing."""
    if not np.all(np.isin(value, (0, 1)) | pd.isna(value)):
        raise ValueError("&, | and ~ take conditions, or columns of booleans or of 0 and 1")
    return value.astype(bool) if hasattr(value, "astype") else np.bool_(value)


def _counted(value: Any) -> Any:
    """In arithmetic, conditions are 0 and 1."""
    return value.astype(float) if _dtype_kind(value) == "b" else value


def _plain(value: Any) -> Any:
    """Conditions count, and factors compare by their text."""
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        return pd.Series(np.asarray(value))
    return _counted(value)


def _power(base: Any, exponent: Any) -> Any:
    """Python's own numbers would turn complex, or grow without end."""
    if not isinstance(base, int | float) or not isinstance(exponent, int | float):
        return base**exponent
    value = np.float_power(base, exponent)
    return int(value) if abs(value) < 2**53 and value.is_integer() else value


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
    "UAdd": (operator.pos, _counted),
    "Mult": (operator.mul, _counted),
    "Div": (operator.truediv, _counted),
    "FloorDiv": (operator.floordiv, _counted),
    "Mod": (operator.mod, _counted),
    "Pow": (_power, _counted),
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
        choices = operands[1] if isinstance(operands[1], str) else np.ravel(operands[1]).tolist()
        return np.bool_((operands[0] in choices) == (sign == "In"))
    return function(*map(prepare, operands))


def _hook(name: str, key: str, *arguments: ast.expr, options: Any = ()) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), [ast.Constant(key), *arguments], list(options))


class _Hooks(ast.NodeTransformer):
    """Send calls and signs through the scope.

    One leading dot keeps a function's name apart from the columns, and two a hook's from both.
    """

    def __init__(self, known: Mapping[str, Any]) -> None:
        self.known, self.looping = known, False

    def generic_visit(self, node: ast.AST) -> ast.AST:
        before = self.looping
        self.looping |= repeats(node)
        node, self.looping = super().generic_visit(node), before
        return node

    def _signed(self, node: ast.expr, sign: ast.AST, *operands: ast.expr) -> ast.AST:
        if type(sign).__name__ not in _SIGNS:
            return self.generic_visit(node)
        return _hook("..sign", type(sign).__name__, *map(self.visit, operands))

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
        if name := called(node):
            if name in ADVICE:
                raise ValueError(f"{name.replace('_', '.')}() is not known here. {ADVICE[name]}")
            if name not in self.known:
                raise UnknownName(name, NAMES)
            node.func = ast.Name(f".{name}", ast.Load())
        self.generic_visit(node)
        return (
            _hook("..call", key, node.func, *node.args, options=node.keywords) if learns else node
        )


def _sanitised(key: str) -> str:
    """The key under which formulaic, and so an older pickle, keeps what a call learnt."""
    return re.sub(r"`(.*?)`", lambda name: re.sub(r"\W|^(?=\d)", "_", name[1]), key)


def _as_matrix(value: Any) -> np.ndarray:
    value = unwrapped(value)
    return np.column_stack(list(value.values()) if isinstance(value, dict) else [value])


@contextmanager
def _explained(code: str, columns: Container[str]) -> Iterator[None]:
    """Turn whatever evaluating `code` raises into an error that shows how its functions work."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (UnknownName, RecursionError):
        raise
    except Exception as error:
        examples = usage(called(node) for node in ast.walk(tree_of(code, columns)))
        if isinstance(error, NameError) and not hasattr(ContrastsRegistry, str(error.name)):
            raise UnknownName(str(error.name).strip("`")) from error
        reason = str(error).rstrip(".") or type(error).__name__
        raise SyntaxError(f"in {code}, {reason}.{examples}") from error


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
        self._names |= {"..call": self._call, "..sign": _apply_sign}
        self._undefined = np.zeros(rows, bool)

    def evaluate(self, factor: Any) -> tuple[Any, np.ndarray]:
        """A factor's value for formulaic, and a mask of rows where it only stands in for none."""
        self._undefined = np.zeros(self.rows, bool)
        if factor.eval_method.value == "lookup":
            value = self._as_column(self.columns[factor.expr])
        else:
            with _explained(factor.expr, self.columns):
                value = self._as_column(self._value(tree_of(factor.expr, self.columns)))
            self._undefined = self.gaps(factor) | self._undefined
        if is_categorical(value):
            self._undefined |= np.asarray(pd.isna(unwrapped(value)))
        return value, self._undefined

    def gaps(self, factor: Any) -> np.ndarray:
        """A mask of the rows in which a factor is missing, because what it reads there is."""
        code = identifier(factor.expr) if factor.eval_method.value == "lookup" else factor.expr
        with _explained(code, self.columns):
            return Gaps(self.columns, self.rows, self._value).of(tree_of(code, self.columns))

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

    def _value(self, tree: ast.expr) -> Any:
        own = tree_of(ast.unparse(tree), self.columns)  # the hooks change a tree in place
        hooked = ast.fix_missing_locations(ast.Expression(_Hooks(self._known).visit(own)))
        return eval(compile(hooked, "", "eval"), self._names)

    def _as_column(self, value: Any) -> Any:
        """A column or several of real numbers, or a factor if the value is text or categories."""
        value = np.asarray(value) if isinstance(value, list | tuple) else value
        is_block = isinstance(unwrapped(value), dict)
        for part in (list(unwrapped(value).values()) if is_block else [value]) or [()]:
            if np.shape(part)[:1] != (self.rows,) or np.ndim(part) > 2:
                raise ValueError("a term must give one value for each row")
            kinds = "biuf" if is_block or np.ndim(part) == 2 else "biufOUT"
            if not is_categorical(value) and (dtype := np.asarray(part).dtype).kind not in kinds:
                raise ValueError(f"the values are of type {dtype}, and not real numbers")
        if is_categorical(value):
            return value
        return self._known["C"](value) if _dtype_kind(value) in ("O", "U", "T") else _counted(value)

    def _finite(self, value: Any) -> np.ndarray:
        """For a value with an entry for each row, the rows where it is neither NaN nor infinite."""
        if _dtype_kind(value) != "f" or np.shape(value)[:1] != (self.rows,):
            return np.ones(self.rows, bool)
        return np.isfinite(np.asarray(value)).reshape(self.rows, -1).all(axis=1)

    def _call(self, key: str, function: Any, /, *arguments: Any, **options: Any) -> Any:
        check_size(function, arguments, options)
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
        elif isinstance(owner, pd.Series) and function.__name__ == "fillna":
            function = _plain(owner).fillna  # a factor would refuse a new level
        if isinstance(function, np.ufunc) and "d->d" in function.types:
            arguments = tuple(map(_counted, arguments))  # or exp(x > 0) would be in float16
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
