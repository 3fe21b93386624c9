"""An expression's text as a Python syntax tree, with R's operators and any column names."""

import ast
import functools
import keyword
import re
from collections.abc import Container, Hashable, Sequence

MODULES = "np", "pd", "contr"
BY_ITSELF = "name a column by itself, as x and not d$x."

_TEXT = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*" """
_NAME = re.compile(
    rf"""{_TEXT} | `(?P<quoted>[^`]*)`
    | (?<![\w.])(?P<word>[^\W\d][\w.]*)(?=(?P<call>\()|(?P<option>\s*=(?!=))|)""",
    re.VERBOSE,
)
_R_SIGN = re.compile(
    rf"{_TEXT} | `[^`]*` | %in% | %% | %/% | &&? | \|\|? | \^ | !(?!=)", re.VERBOSE
)
# Python's words bind as loosely as R's signs do, so that x > 0 & z < 1 joins two comparisons.
_PYTHON_SIGN = {"%in%": " in ", "%%": "%", "%/%": "//", "^": "**", "!": " not "}
_PYTHON_SIGN |= {"&": " and ", "&&": " and ", "|": " or ", "||": " or "}
_SYNTAX = {"and", "or", "not", "in", "is", "if", "else", "for", "True", "False", "None"}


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
    except SyntaxError as error:
        hint = f": {BY_ITSELF}" if "$" in code else "."
        raise SyntaxError(f"{code} is not an expression{hint}") from error
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = hidden.get(node.id, node.id)
    return tree


def _is_condition(node: ast.expr) -> bool:
    logical = ast.BitAnd, ast.BitOr, ast.BitXor, ast.Invert
    return isinstance(node, ast.Compare) or isinstance(getattr(node, "op", None), logical)


class _Elementwise(ast.NodeTransformer):
    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        sign = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        values = map(self.visit, node.values)
        return functools.reduce(lambda left, right: ast.BinOp(left, sign, right), values)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        sign = ast.Invert() if isinstance(node.op, ast.Not) else node.op
        return ast.UnaryOp(sign, self.visit(node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow) and _is_condition(node.left) and _is_condition(node.right):
            node.op = ast.BitXor()  # between two conditions, ^ is Python's
        return node


def tree_as_typed(code: str, columns: Container[str]) -> ast.expr:
    """The tree of what a user typed, which may have R's operators."""
    code = _R_SIGN.sub(lambda match: _PYTHON_SIGN.get(match[0], match[0]), code)
    return _Elementwise().visit(tree_of(code, columns))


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
