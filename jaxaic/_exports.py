"""Letting `jax.export` serialise functions that take or give this package's pytrees."""

import pickle

import jax

from jaxaic._pickles import dumps
from jaxaic.criteria import Bayes, Criterion
from jaxaic.problems import Aliases, Means, Regression, Spectra, Spectrum, WelchMeans
from jaxaic.search import Found, Sampled

# Saved exports hold these names, and each type's leaves in order, so neither may change.
_TUPLES = {
    "Aliases": Aliases,
    "Found": Found,
    "Sampled": Sampled,
    "Spectra": Spectra,
    "Spectrum": Spectrum,
}
_NODES = {
    "Bayes": Bayes,
    "Criterion": Criterion,
    "Means": Means,
    "Regression": Regression,
    "WelchMeans": WelchMeans,
}

for _name, _tuple in _TUPLES.items():
    jax.export.register_namedtuple_serialization(_tuple, serialized_name=f"jaxaic.{_name}")
# Their static parts, labels and formulas, are stored as pickles are, under stable names.
for _name, _node in _NODES.items():
    jax.export.register_pytree_node_serialization(
        _node,
        serialized_name=f"jaxaic.{_name}",
        serialize_auxdata=dumps,
        deserialize_auxdata=pickle.loads,
    )
