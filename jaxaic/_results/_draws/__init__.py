"""What a sample of models gives: credible sets, an average, and an account of itself."""

from jaxaic._results._draws._average import SampledAverage
from jaxaic._results._draws._credible import CredibleSet, CredibleSets, credible_sets
from jaxaic._results._draws._probabilities import probability_page
