"""What `select` returns: ranked models, their estimates, and how both are shown."""

from jaxaic._front._result._coefficient_table import CoefficientTable
from jaxaic._front._result._estimates import Average
from jaxaic._front._result._models import ConfidenceSet, Model, Models
from jaxaic._front._result._result import Move, Result

__all__ = [
    "Average",
    "CoefficientTable",
    "ConfidenceSet",
    "Model",
    "Models",
    "Move",
    "Result",
]
