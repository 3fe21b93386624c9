"""Model selection by information criteria for many responses, in JAX."""

from jaxaic import _exports as _exports, _pickles, criteria, search, simulation
from jaxaic._inputs import lag_matrix, mean_vector, polynomial_basis, regression, two_sample
from jaxaic._pickles import restore_pickled as restore_pickled
from jaxaic._results import Result
from jaxaic._selection import select, stability
from jaxaic.criteria import Criterion, Score
from jaxaic.simulation import simulate

__version__ = "0.2.0"

__all__ = [
    "Criterion",
    "Result",
    "Score",
    "criteria",
    "lag_matrix",
    "mean_vector",
    "polynomial_basis",
    "regression",
    "search",
    "select",
    "simulate",
    "simulation",
    "stability",
    "two_sample",
]

_pickles.register_types()
_pickles.answer_to_old_paths()
