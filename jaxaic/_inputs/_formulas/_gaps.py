"""The rows in which an expression has no value, by R's three-valued logic.

NumPy takes a comparison with NaN for false, and any function might do the like. So a value counts
as missing wherever one of its inputs is, except in the forms that are known to pass over a gap.
"""

import ast
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxaic._inputs._formulas._spelling import is_condition, is_from_module, names_read, repeats

_CHOICES = {"ifelse", "np.where"}
_TESTS_FOR_GAPS = {"isna", "isnull", "notna", "notnull", "isnan", "isfinite"}
_SUMMARIES = {"mean", "median", "sd", "std", "var", "min", "max", "nanmean", "nanmedian"}


def is_gap(column: pd.Series) -> np.ndarray:
    return np.asarray(column.isna() if column.dtype == "category" else ~np.isfinite(column))


class Gaps:
    """Finds those rows, given the columns and a way to evaluate any part of an expression."""

    def __init__(
        self, columns: Mapping[str, pd.Series], rows: int, value: Callable[[ast.expr], Any]
    ) -> None:
        self.columns, self.value, self.none = columns, value, np.zeros(rows, bool)

    def of(self, node: ast.AST) -> np.ndarray:
        """A mask of the rows in which `node` has no value, whatever NumPy makes of it."""
        if isinstance(node, ast.Call) and (found := self._of_call(node)) is not None:
            return found
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr):
            return self._of_connective(node)
        parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
        if is_condition(node):
            return self._in_any([self._of_operand(part) for part in parts])
        if isinstance(node, ast.Call):
            parts = [*parts[isinstance(node.func, ast.Name) :], *(k.value for k in node.keywords)]
        if not parts or repeats(node) or is_from_module(node):
            return self._of_columns(node)
        return self._in_any([self.of(part) for part in parts])

    def _in_any(self, masks: list[np.ndarray]) -> np.ndarray:
        return np.logical_or.reduce([self.none, *masks])

    def _of_columns(self, node: ast.AST) -> np.ndarray:
        read = [name for name in names_read(node) if name in self.columns]
        return self._in_any([is_gap(self.columns[name]) for name in read])

    def _of_operand(self, node: ast.expr) -> np.ndarray:
        """A condition would also hide the gaps that a function makes, as in log(x) > 0."""
        if is_condition(node) or isinstance(node, ast.Name):
            return self.of(node)
        value = self.value(node)
        is_column = not isinstance(value, list | tuple) and np.shape(value) == self.none.shape
        return self.of(node) | (np.asarray(pd.isna(value)) if is_column else self.none)

    def _holds(self, node: ast.expr) -> np.ndarray:
        return np.broadcast_to(np.asarray(self.value(node), bool), self.none.shape)

    def _of_connective(self, node: ast.BinOp) -> np.ndarray:
        """One known side can decide: FALSE & NA is false, and TRUE | NA is true."""
        left, right = self._of_operand(node.left), self._of_operand(node.right)
        gaps, decisive = left | right, isinstance(node.op, ast.BitOr)
        for side, unknown in (node.left, left), (node.right, right):
            if gaps.any():
                gaps &= unknown | (self._holds(side) != decisive)
        return gaps

    def _of_call(self, node: ast.Call) -> np.ndarray | None:
        """None unless the function can pass over a gap, or is Q()."""
        function = node.func
        name = getattr(function, "attr", getattr(function, "id", ""))
        is_method = isinstance(function, ast.Attribute) and not is_from_module(function)
        arguments = [function.value, *node.args] if is_method else node.args  # type: ignore[attr-defined]
        if name == "Q":
            return self._of_columns(node)
        if node.keywords:
            return None
        if len(arguments) == 1 and name in _TESTS_FOR_GAPS | _SUMMARIES:
            return self.none
        if len(arguments) == 2 and name == "fillna":
            return self.of(arguments[0]) & self.of(arguments[1])
        if len(arguments) == 3 and not is_method and ast.unparse(function) in _CHOICES:
            test, (yes, no) = arguments[0], map(self.of, arguments[1:])
            taken = np.where(self._holds(test), yes, no) if (yes | no).any() else self.none
            return self._of_operand(test) | taken
        return None
