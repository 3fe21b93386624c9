"""`select` and `stability`: choosing, advising, warning and showing progress."""

from jaxaic._selection._select import select
from jaxaic._selection._stability import stability

__all__ = ["select", "stability"]
