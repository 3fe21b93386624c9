"""What an analyst reports of the selected model: a summary, tests, effects and an ordination."""

from jaxaic._results._reports._effects import Effects
from jaxaic._results._reports._ordination import Ordination
from jaxaic._results._reports._reports import Reports
from jaxaic._results._reports._summary import Summary
from jaxaic._results._reports._tests import TermTests

__all__ = ["Effects", "Ordination", "Reports", "Summary", "TermTests"]
