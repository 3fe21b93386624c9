"""From arrays, frames and formulas to a labelled problem."""

from jaxaic._inputs._build import design_for, mean_vector, regression, two_sample
from jaxaic._inputs._given_rows import given_rows, rows_of
from jaxaic._inputs._labels import labels_of, listing, positions, warn
from jaxaic._inputs._lags import lag_matrix
from jaxaic._inputs._matrices import polynomial_basis
from jaxaic._inputs._offsets import new_offset, read_for_new_rows
from jaxaic._inputs._read import read_regression, read_samples
from jaxaic._inputs._rows import check_complete
from jaxaic._inputs._tables import Table, index_of, names_of, read_numbers

__all__ = [
    "Table",
    "check_complete",
    "design_for",
    "given_rows",
    "index_of",
    "labels_of",
    "lag_matrix",
    "listing",
    "mean_vector",
    "names_of",
    "new_offset",
    "polynomial_basis",
    "positions",
    "read_for_new_rows",
    "read_numbers",
    "read_regression",
    "read_samples",
    "regression",
    "rows_of",
    "two_sample",
    "warn",
]
