"""An expression's text as a Python syntax tree, with R's operators and any column names."""

import ast
import functools
import keyword
import re
from collections.abc import Container, Hashable, Sequence

from jaxaic._inputs._formulas._precedence import TEXT, TOO_DEEP, in_python
from jaxaic._inputs._limits import MOST_NESTING

MODULES = "np", "pd", "contr"
BY_ITSELF = "name a column by itself, as x and not d$x."

_NAME = re.compile(
    rf"""{TEXT} | `(?P<quoted>[^`]*)`
    | (?<![\w.])(?P<word>[^\W\d][\w.]*)(?=(?P<call>\()|(?P<option>\s*=(?!=))|)""",
    re.VERBOSE,
)
_SYNTAX = {"and", "or", "not", "in", "is", "if", "else", "for", "True", "False", "None"}
# The longest chain, such as a + b + c, that stays one. Each link is a level of recursion.
_CHAIN = 100


class UnknownName(Exception):
    """A name that is no column or, if there are `choices`, none of those."""

    def __init__(self, name: str, choices: Sequence[Hashable] = ()) -> None:
        self.name, self.choices = name, choices


def identifier(column: str) -> str:
    """How an expression writes a column's name."""
    return column if column.isidentifier() and not keyword.iskeyword(column) else f"`{column}`"


def tree_of(code: str, columns: Container[str]) -> ast.expr:
    """Python's tree, in which each column is a `Name` that holds its `identifier`."""
    hidden: dict[str, str] = {}

    def hide(column: str) -> str:
        stand_in = f"_column_{len(hidden)}_"
        hidden[stand_in] = identifier(column)
        return f" {stand_in}"

    def legal(match: re.Match[str]) -> str:
        if match["quoted"] is not None:
            return hide(match["quoted"])
        if not (word := match["word"]) or word in _SYNTAX:
            return match[0]
        if match["option"] or (match["call"] and word.startswith(("as.", "is."))):
            return word.replace(".", "_")
        parts = word.split(".")
        for end in range(len(parts) - bool(match["call"]), 0, -1):
            column = ".".join(parts[:end])
            # Python would normalise the letters of a name such as µg.
            if column in columns and not (column.isascii() and identifier(column) == column):
                return hide(column) + word[len(column) :]
        return word

    try:
        tree = ast.parse(f"({_NAME.sub(legal, code)})", mode="eval").body
    except (RecursionError, MemoryError):  # the parser's own stack is full
        raise SyntaxError(TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        if "nested" in str(error):
            raise SyntaxError(TOO_DEEP) from None
        hint = f": {BY_ITSELF}" if "$" in code else "."
        if re.search(r"\d\)?\s*:\s*\d", code):
            hint = ": for a range such as 1:3, write c(1, 2, 3)."
        raise SyntaxError(f"{code} is not an expression{hint}") from error
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = hidden.get(node.id, node.id)
    return tree


def is_condition(node: ast.AST) -> bool:
    logical = ast.BitAnd, ast.BitOr, ast.BitXor, ast.Invert
    return isinstance(node, ast.Compare) or isinstance(getattr(node, "op", None), logical)


def repeats(node: ast.AST) -> bool:
    """Whether a node's parts are evaluated many times, with names of their own."""
    return isinstance(node, ast.Lambda) or hasattr(node, "generators")


def _joined(sign: ast.operator, operands: list[ast.expr]) -> ast.expr:
    """Apply an associative operator from the left, or to the two halves of a long chain."""
    if len(operands) > _CHAIN:
        half = len(operands) // 2
        operands = [_joined(sign, operands[:half]), _joined(sign, operands[half:])]
    return functools.reduce(lambda left, right: ast.BinOp(left, sign, right), operands)


def _chain(node: ast.expr, signs: tuple[type, ...]) -> list[ast.expr]:
    """The operands of a sum or a product, with a minus on those that are subtracted."""
    operands = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, signs):
        subtracted = isinstance(node.op, ast.Sub)
        operands.append(ast.UnaryOp(ast.USub(), node.right) if subtracted else node.right)
        node = node.left
    return [node, *reversed(operands)]


class _Elementwise(ast.NodeTransformer):
    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        sign = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return _joined(sign, list(map(self.visit, node.values)))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        sign = ast.Invert() if isinstance(node.op, ast.Not) else node.op
        return ast.UnaryOp(sign, self.visit(node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        for signs in (ast.Add, ast.Sub), (ast.Mult,):
            if len(operands := _chain(node, signs)) > _CHAIN:
                return _joined(signs[0](), list(map(self.visit, operands)))
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow) and is_condition(node.left) and is_condition(node.right):
            node.op = ast.BitXor()  # between two conditions, ^ is Python's
        return node


def tree_as_typed(code: str, columns: Container[str]) -> ast.expr:
    """The tree of what a user typed, which may have R's operators."""
    tree = _Elementwise().visit(tree_of(in_python(code), columns))
    level = [tree]
    for _ in range(MOST_NESTING):
        level = [part for node in level for part in ast.iter_child_nodes(node)]
    if level:
        raise SyntaxError(TOO_DEEP)
    return tree


def called(node: ast.AST) -> str | None:
    """The name of the function that a node calls."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def quoted_column(node: ast.AST) -> str | None:
    """The name in `Q("name")`."""
    if isinstance(node, ast.Call) and called(node) == "Q" and len(node.args) == 1:
        return str(node.args[0].value) if isinstance(node.args[0], ast.Constant) else None
    return None


def is_from_module(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in MODULES


def names_read(node: ast.AST) -> list[str]:
    """The names that stand for values, and not for functions or modules."""
    if isinstance(node, ast.Name):
        return [node.id.strip("`")]
    if (column := quoted_column(node)) is not None:
        return [column]
    children = list(ast.iter_child_nodes(node))[bool(called(node) or is_from_module(node)) :]
    own = {argument.arg for argument in node.args.args} if isinstance(node, ast.Lambda) else ()
    return [name for child in children for name in names_read(child) if name not in own]
