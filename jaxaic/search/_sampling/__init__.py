"""Drawing models in proportion to their Akaike weights."""

from jaxaic.search._sampling._draws import Draws, SampledOutcome, systematic
from jaxaic.search._sampling._sample import Sample
from jaxaic.search._sampling._traced import Sampled
