"""Plain-text tables of Monte Carlo figures."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

_MOST_NAMES = 8


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows as lines, with the first column flush left and the others flush right."""
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ([row[0].ljust(first), *map(str.rjust, row[1:], others)] for row in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def with_error(value: float, se: float) -> str:
    """`value ± se`, to the second digit of the standard error or to three decimals."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else str(value)
    if not math.isfinite(se):
        return f"{value:.4g}"
    if max(abs(value), se) >= 1e9:
        return f"{value:.2e} ± {se:.1e}"
    digits = min(3, max(0, 1 - math.floor(math.log10(se)))) if se > 0 else 3
    return f"{value:z.{digits}f} ± {se:.{digits}f}"


def model_name(mask: np.ndarray, labels: Sequence[Hashable]) -> str:
    """The chosen labels as a set, with the middle of a long one left out."""
    names = [str(labels[at]) for at in np.flatnonzero(mask).tolist()]
    if len(names) > _MOST_NAMES:
        return f"{{{', '.join(names[: _MOST_NAMES - 3])}, ..., {names[-1]}}} ({len(names)})"
    return f"{{{', '.join(names)}}}"
