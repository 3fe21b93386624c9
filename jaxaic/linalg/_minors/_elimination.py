"""Gaussian elimination on stacks of small symmetric matrices, with the stack on the last axes.

That layout lets every step vectorise across the stack. A matrix is a series M₀ + tM₁ + t²M₂, cut
short where no more is wanted. Traces come of it, since the series of log|A + tH| is
log|A| + t tr(A⁻¹H) - t² tr((A⁻¹H)²)/2.
"""

import operator
from collections.abc import Callable
from typing import TypeAlias

from jaxaic._typing import Array, Bool, Float, Int
from jaxaic.linalg._arrays import barrier, namespace

Series: TypeAlias = list[Float[Array, "..."]]
_WHOLE = slice(None)


def product_removed(series: Series, left: Series, right: Series, times: Callable) -> Series:
    """`series - left × right`, for a bilinear `times`. `left` may lack its last terms."""
    removed = []
    for order, term in enumerate(series):
        for power, factor in enumerate(left[: order + 1]):
            term = term - times(factor, right[order - power])
        removed.append(term)
    return removed


def quotient(top: Series, bottom: Series, divide: Callable = operator.truediv) -> Series:
    """The series `top / bottom`, by long division. `divide` applies the constant of `bottom`."""
    ratio: Series = []
    for term in top:
        for power, earlier in enumerate(reversed(ratio), 1):
            term = term - bottom[power] * earlier
        ratio.append(divide(term, bottom[0]))
    return ratio


def log_series(pivot: Series, sign: Int[Array, "..."] | None = None) -> Series:
    """The series of log(sign × pivot): NaN where that is negative."""
    xp = namespace(pivot)
    logs = [xp.log(pivot[0] if sign is None else sign * pivot[0])]
    logs += [term / pivot[0] for term in pivot[1:]]
    return [*logs[:2], *(term - logs[1] ** 2 / 2 for term in logs[2:])]


def eliminated(
    matrices: Series,
    slot: Int[Array, ""] | int,
    keep: slice = _WHOLE,
    chosen: Bool[Array, "..."] | None = None,
) -> tuple[Series, Series]:
    """Take one step of elimination: M - m m′ / m_s, where m is row s = `slot`.

    It gives the pivot m_s, and the rows and columns `keep` of that Schur complement. Matrices that
    are not `chosen` stay as they are.
    """
    xp = namespace(matrices)
    pivot, row = [m[slot, slot] for m in matrices], [m[slot, keep] for m in matrices]
    ratio = quotient(row, pivot)
    if chosen is not None:
        ratio = [xp.where(chosen, term, 0) for term in ratio]
    if keep == _WHOLE:  # The update can then be made in place.
        pivot, row = barrier((pivot, row))
    kept = [matrix[keep, keep] for matrix in matrices]
    return pivot, product_removed(kept, row, barrier(ratio), lambda a, b: a[:, None] * b)


def log_minors(matrices: Series, signs: Int[Array, "w ..."] | None = None) -> Series:
    """The series of the log determinants of `matrices[w, w, ...]`: the sum over their pivots.

    Each pivot is a step of its own, which suits NumPy, and compiled code only if w is tiny.
    `signs[w, ...]` are those that the pivots should have, if not all positive.
    """
    logs = [namespace(m).zeros_like(m, shape=m.shape[2:]) for m in matrices]
    for slot in reversed(range(len(matrices[0]))):
        pivot, matrices = eliminated(matrices, slot, slice(slot))
        logs = list(
            map(operator.add, logs, log_series(pivot, None if signs is None else signs[slot]))
        )
    return logs
