"""Gaussian elimination on stacks of small symmetric matrices, with the stack on the last axes.

That layout lets every step vectorise across the stack. A matrix is a series M₀ + tM₁ + t²M₂, cut
short where no more is wanted. Traces come of it, since the series of log|A + tH| is
log|A| + t tr(A⁻¹H) - t² tr((A⁻¹H)²)/2.
"""

from typing import Any

import jax.numpy as jnp
from jax import lax

from jaxaic._devices import for_backend
from jaxaic.linalg._arrays import Array, barrier, namespace, on_host

Series = list[Array]
_WHOLE = slice(None)
# On an accelerator the host waits for each branch, which only wide matrices repay.
WIDEST_UNSORTED = 24


def product_removed(series: Series, left: Series, right: Series, times: Any) -> Series:
    """`series - left × right`, for a bilinear `times`. `left` may lack its last terms."""
    removed = []
    for order, term in enumerate(series):
        for power, factor in enumerate(left[: order + 1]):
            term = term - times(factor, right[order - power])
        removed.append(term)
    return removed


def _quotient(top: Series, bottom: Series) -> Series:
    ratio: Series = []
    for term in top:
        for power, earlier in enumerate(reversed(ratio), 1):
            term = term - bottom[power] * earlier
        ratio.append(term / bottom[0])
    return ratio


def log_series(pivot: Series, sign: Any = None) -> Series:
    """The series of log(sign × pivot): NaN where that is negative."""
    xp = namespace(pivot)
    logs = [xp.log(pivot[0] if sign is None else sign * pivot[0])]
    logs += [term / pivot[0] for term in pivot[1:]]
    return [*logs[:2], *(term - logs[1] ** 2 / 2 for term in logs[2:])]


def eliminated(
    matrices: Series, slot: Any, keep: slice = _WHOLE, chosen: Any = None
) -> tuple[Series, Series]:
    """The pivot at `slot`, and the part `keep` of its Schur complement, where it is `chosen`."""
    xp = namespace(matrices)
    pivot, row = [m[slot, slot] for m in matrices], [m[slot, keep] for m in matrices]
    ratio = _quotient(row, pivot)
    if chosen is not None:
        ratio = [xp.where(chosen, term, 0) for term in ratio]
    if keep == _WHOLE:  # The update can then be made in place.
        pivot, row = barrier((pivot, row))
    rest = [matrix[keep, keep] for matrix in matrices]
    return pivot, product_removed(rest, row, barrier(ratio), lambda a, b: a[:, None] * b)


def _stages(width: int) -> list[int]:
    """The widths at which compiled elimination moves to smaller matrices."""
    steps = for_backend(
        cpu=(4, 8, 16, 24, 40), accelerator=(8, 16) if width > WIDEST_UNSORTED else ()
    )
    return [0, *(step for step in steps if step + 4 <= width), width]


def log_minors(read: Any, width: int, longest: Any = None, signs: Any = None) -> Series:
    """The series of the log determinants of the matrices `read(width)`, each `[width, width, ...]`.

    Args:
        read: Gives the leading rows and columns of the matrices, as many as it is asked for.
        width: How many they have.
        longest: A count of the slots from which on all matrices are the identity.
        signs: For each slot, the sign of its pivot. Slots are eliminated from the last.
    """

    def step(slot: Any, keep: slice, state: tuple[Series, Series]) -> tuple[Series, Series]:
        pivot, matrices = eliminated(state[0], slot, keep)
        logs = log_series(pivot, None if signs is None else signs[slot])
        return matrices, [total + log for total, log in zip(state[1], logs, strict=True)]

    def start(width: int) -> tuple[Series, Series]:
        matrices = read(width)
        return matrices, [namespace(m).zeros_like(m, shape=m.shape[2:]) for m in matrices]

    def below(stages: list[int]) -> tuple[Series, Series]:
        """The state after the slots from `stages[0]` on are gone."""
        low, high = stages[:2]
        if len(stages) == 2:
            state = start(high)
        elif longest is None:
            state = below(stages[1:])
        else:
            state = lax.cond(longest > high, lambda: below(stages[1:]), lambda: start(high))
        top: Any = high if longest is None else for_backend(jnp.minimum(longest, high), high)
        matrices, logs = lax.fori_loop(
            low, top, lambda i, s: step(top + low - 1 - i, _WHOLE, s), state
        )
        return [matrix[:low, :low] for matrix in matrices], logs

    if width > 4 and not on_host(longest, signs):
        return below(_stages(width))[1]
    state = start(width)
    for slot in reversed(range(width)):
        state = step(slot, slice(slot), state)
    return state[1]
