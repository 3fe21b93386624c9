"""The language of formulas: from text to terms, and from an expression to its values.

Importing this folder needs formulaic.
"""

from jaxaic._inputs._formulas._expressions import Scope, is_categorical, unwrapped
from jaxaic._inputs._formulas._parsing import Parsed, columns_read, parse, variables
from jaxaic._inputs._formulas._precedence import TOO_DEEP
from jaxaic._inputs._formulas._spelling import UnknownName

__all__ = [
    "TOO_DEEP",
    "Parsed",
    "Scope",
    "UnknownName",
    "columns_read",
    "is_categorical",
    "parse",
    "unwrapped",
    "variables",
]
