"""Batched, masked factorisations. Internal: nothing here is public."""

from jaxaic.linalg._arrays import (
    Array,
    barrier,
    constant,
    each,
    fold,
    namespace,
    on_host,
    padded,
    repeat,
    scan,
    shared_property,
    summed_at,
    take,
)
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
from jaxaic.linalg._elimination import Series, eliminated, log_series
from jaxaic.linalg._gram import Gram, padded_count, trust
from jaxaic.linalg._inverse import Inverted, cholesky, invert
from jaxaic.linalg._minors import Minors, inverse_of, lowered, raised, remainder_lift, rest_of
from jaxaic.linalg._orthogonal import independent_columns, orthonormalise, triangle_of
from jaxaic.linalg._projection import Coordinates, Hard, Projection, project
from jaxaic.linalg._sorting import ascending
from jaxaic.linalg._subsets import Listed, Subsets, listed, pencil
from jaxaic.linalg._tracing import is_staging, is_traced, mapped_by_shard, precise, vary_together
from jaxaic.linalg._updates import Prefixes, Toggles

__all__ = [
    "LOG_2PI",
    "Array",
    "Coordinates",
    "Gram",
    "Hard",
    "Inverted",
    "Listed",
    "Minors",
    "Prefixes",
    "Projection",
    "Series",
    "Subsets",
    "Toggles",
    "ascending",
    "barrier",
    "centre",
    "cholesky",
    "constant",
    "each",
    "eliminated",
    "factorise",
    "fold",
    "frozen",
    "independent_columns",
    "inverse_of",
    "invert",
    "is_staging",
    "is_traced",
    "length",
    "listed",
    "log_series",
    "lowered",
    "mapped_by_shard",
    "namespace",
    "on_host",
    "orthonormalise",
    "padded",
    "padded_count",
    "pencil",
    "positive",
    "precise",
    "project",
    "raised",
    "regular_inverse",
    "remainder_lift",
    "repeat",
    "rest_of",
    "rounding_of",
    "scan",
    "shared_property",
    "summed_at",
    "take",
    "triangle_of",
    "trust",
    "unit_columns",
    "vary_together",
    "working_dtype",
]
