"""What the criteria with a table of penalties share."""

from typing import Any

import numpy as np

from jaxaic.linalg import is_traced


def check_level(level: Any) -> None:
    """Raise unless `level` is one probability, as far as that can be known."""
    if np.ndim(level) or not (is_traced(level) or np.asarray(level).dtype.kind in "iuf"):
        raise TypeError(f"level must be one number, such as 0.05, not {level!r}.")
    if not is_traced(level) and not 0 < level < 1:
        raise ValueError(f"level must be above 0 and below 1, such as 0.05, not {level}.")


def penalty_at(xp: Any, penalties: Any, size: Any) -> Any:
    """`penalties[size]`, and a straight line between whole sizes, for soft masks."""
    above = xp.clip(xp.ceil(size), 1, len(penalties) - 1)
    at = above.astype(xp.int32)
    return penalties[at] - (above - size) * (penalties[at] - penalties[at - 1])
