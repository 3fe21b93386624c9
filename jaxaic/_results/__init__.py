"""What `select` returns: ranked models, their estimates, and how both are shown."""

from jaxaic._results._coefficient_table import CoefficientTable
from jaxaic._results._display import counted, name_of
from jaxaic._results._draws import CredibleSet, CredibleSets
from jaxaic._results._estimates import Average, Shrunken
from jaxaic._results._labelled import Labelled
from jaxaic._results._models import ConfidenceSet, Model, Models, change_text, terms_text
from jaxaic._results._reports import Effects, Ordination, Summary, TermTests
from jaxaic._results._result import Move, Result
from jaxaic._results._stability import Stability

__all__ = [
    "Average",
    "CoefficientTable",
    "ConfidenceSet",
    "CredibleSet",
    "CredibleSets",
    "Effects",
    "Labelled",
    "Model",
    "Models",
    "Move",
    "Ordination",
    "Result",
    "Shrunken",
    "Stability",
    "Summary",
    "TermTests",
    "change_text",
    "counted",
    "name_of",
    "terms_text",
]
