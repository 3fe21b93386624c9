"""Letting `jax.export` serialise functions that take or give this package's pytrees."""

import pickle
from types import FunctionType

import jax

from jaxaic._pickles import requalify
from jaxaic.criteria import Criterion
from jaxaic.problems import Aliases, Means, Regression, Spectra, Spectrum, WelchMeans
from jaxaic.search import Found


def _pickled(static: tuple[object, ...]) -> bytes:
    for item in static:
        if isinstance(item, FunctionType):
            requalify(item)
    return pickle.dumps(static)


for _tuple in Aliases, Found, Spectra, Spectrum:
    jax.export.register_namedtuple_serialization(
        _tuple, serialized_name=f"jaxaic.{_tuple.__name__}"
    )
# Their static parts, labels and formulas, are stored as pickles are, under stable names.
for _node in Criterion, Means, Regression, WelchMeans:
    jax.export.register_pytree_node_serialization(
        _node,
        serialized_name=f"jaxaic.{_node.__name__}",
        serialize_auxdata=_pickled,
        deserialize_auxdata=pickle.loads,
    )
