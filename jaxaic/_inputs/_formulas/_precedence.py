"""R's operators in Python's spelling, with brackets wherever the two languages bind differently.

From tightest to loosest, R has `^`, a unary sign, `%op%`, `* /`, `+ -`, comparisons, `!`, `&` and
`|`. Python's `**`, `not`, `and` and `or` take the same places. That leaves `%op%`, whose
counterparts bind more loosely, and `!`, which unlike `not` may follow any operator.
"""

import re

from jaxaic._inputs._limits import MOST_NESTING

TEXT = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*" """
TOO_DEEP = (
    f"brackets or operations are nested more than {MOST_NESTING} deep. Compute the inner parts "
    "as columns beforehand."
)

_TOKEN = re.compile(
    rf"""{TEXT} | `[^`]*` | (?:\d+\.?\d*|\.\d+)[eE][-+]?\d+ | [\w.]+
    | %\s*(?:in|/)?\s*% | \*\* | // | && | \|\| | << | >> | [<>=!]= | \S""",
    re.VERBOSE,
)
_SPECIAL = {"%in%": "in", "%%": "%", "%/%": "//"}
_RESPELT = {"^": "**", "&": "and", "&&": "and", "|": "or", "||": "or"}
_LOOSER_THAN_NOT = {"and", "or", "if", "else", "for", ",", ":", "="}
_LOOSER_THAN_SPECIAL = {*_LOOSER_THAN_NOT, "not", "in", "is"}
_LOOSER_THAN_SPECIAL |= {"*", "/", "//", "%", "@", "+", "-", "<<", ">>"}
_LOOSER_THAN_SPECIAL |= {"<", "<=", ">", ">=", "==", "!="}
_BEFORE_AN_OPERAND = {*_LOOSER_THAN_SPECIAL, *_SPECIAL, "**", "~", ""}


def _bind_specials(tokens: list[str]) -> str:
    """Bracket each run of `%op%` and the tighter operators, from the left."""
    done: list[str] = []
    run: list[str] = []
    is_open = False
    for before, token in zip(["", *tokens], [*tokens, ","], strict=True):
        is_unary = token in ("+", "-") and before in _BEFORE_AN_OPERAND
        if is_unary or (token not in _SPECIAL and token not in _LOOSER_THAN_SPECIAL):
            run.append(token)
            continue
        if is_open:
            run = [f"({' '.join(run)})"]
        if is_open := token in _SPECIAL:
            run.append(_SPECIAL[token])
        else:
            done, run = [*done, *run, token], []
    return " ".join(done[:-1])


def _bind(tokens: list[str]) -> str:
    """The text between two brackets. Each `!` takes all that follows, up to a looser operator."""
    for at in reversed([at for at, token in enumerate(tokens) if token == "!"]):
        ends = (end for end in range(at, len(tokens)) if tokens[end] in _LOOSER_THAN_NOT)
        end = next(ends, len(tokens))
        tokens[at:end] = [f"(not {_bind_specials(tokens[at + 1 : end])})"]
    return _bind_specials(tokens)


def in_python(code: str) -> str:
    """An expression that may have R's operators, as one that Python groups in the same way."""
    groups: list[list[str]] = [[]]  # the tokens within each bracket that is still open
    for token in _TOKEN.findall(code):
        if token in ("(", "[", "{"):
            groups[-1].append(token)
            groups.append([])
            if len(groups) > MOST_NESTING:
                raise SyntaxError(TOO_DEEP)
        elif token in (")", "]", "}") and len(groups) > 1:
            inner = _bind(groups.pop())
            # A call's bracket stays beside its name.
            bracket = groups[-1].pop() + inner + token
            if groups[-1] and groups[-1][-1] not in {*_BEFORE_AN_OPERAND, "!"}:
                bracket = groups[-1].pop() + bracket
            groups[-1].append(bracket)
        elif token[0] in "'\"" and groups[-1] and groups[-1][-1] in ("r", "f", "b"):
            groups[-1][-1] += token
        else:
            token = token.replace(" ", "") if token[0] == "%" else token
            groups[-1].append(_RESPELT.get(token, token))
    return " ".join(map(_bind, groups))
