"""Batched, masked factorisations. Internal: nothing here is public."""

from jaxaic.linalg._columns import (
    LOG_2PI,
    centre,
    factorise,
    frozen,
    length,
    positive,
    regular_inverse,
    rounding_of,
    unit_columns,
    working_dtype,
)
from jaxaic.linalg._elimination import invert
from jaxaic.linalg._gram import Gram, trust, trusted_difference
from jaxaic.linalg._orthogonal import independent_columns, orthonormalise, triangle_of
from jaxaic.linalg._projection import Coordinates, Hard, Projection, project
from jaxaic.linalg._subsets import Additions, Listed, Removals, Subsets, checked, listed
from jaxaic.linalg._tracing import is_staging, is_traced, precise, vary_together

__all__ = [
    "LOG_2PI",
    "Additions",
    "Coordinates",
    "Gram",
    "Hard",
    "Listed",
    "Projection",
    "Removals",
    "Subsets",
    "centre",
    "checked",
    "factorise",
    "frozen",
    "independent_columns",
    "invert",
    "is_staging",
    "is_traced",
    "length",
    "listed",
    "orthonormalise",
    "positive",
    "precise",
    "project",
    "regular_inverse",
    "rounding_of",
    "triangle_of",
    "trust",
    "trusted_difference",
    "unit_columns",
    "vary_together",
    "working_dtype",
]
