"""Quantities of a subset that are read off Gram matrices, and what rounding can do to them.

Elimination is exact for a matrix within δ of the given one, and log determinants and traces are
monotone in the matrix. So however errors compound over the pivots, a result is out by no more
than it moves when δ is added to the diagonal. A perturbation makes that move, in the direction in
which the matrices' effects add. For the backward error of Cholesky factorisation, see Higham,
Accuracy and Stability of Numerical Algorithms, chapter 10.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxaic._typing import Array, Float, Scalar
from jaxaic.linalg._arrays import namespace
from jaxaic.linalg._inverse import cholesky
from jaxaic.linalg._minors._gram import Gram
from jaxaic.linalg._minors._subsets import Subsets


def lowered(a: Gram, perturbation: Scalar | None) -> Gram:
    """A - δI, for unit columns. Dependent ones are left with a negative pivot."""
    return a.shifted(None if perturbation is None else -perturbation)


def raised(h: Gram, perturbation: Scalar | None) -> Gram:
    """H + δ diag(H), for columns of any length."""
    return h.shifted(None if perturbation is None else perturbation * h.diagonal)


def remainder_shift(
    diagonal: Float[Array, "*shape"], perturbation: Scalar
) -> Float[Array, "*shape"]:
    """Bound the rounding in the diagonal of a Gram matrix of residuals, such as X′(I - P_Y)X.

    A residual comes from a unit column, so its error is O(δ) however short it is, and that of its
    square C_jj is O(δ √C_jj).
    """
    return perturbation * namespace(diagonal).sqrt(abs(diagonal))


def unexplained(
    total: Float[Array, "..."] | Scalar, part: Float[Array, "..."], perturbation: Scalar | None
) -> Array:
    """`total - part`. Under a perturbation it is NaN unless something is left."""
    if perturbation is None:
        return namespace(total, part).subtract(total, part)
    left = total * (1 - perturbation) - part
    return namespace(left).where(left > 0, left, np.nan)


class Minors(NamedTuple):
    """Named quantities on a subset, where A is a Gram matrix of unit columns.

    Attributes:
        a: A, or None where no quantity needs it.
        ratios: From each `(offset, C)`, the quantity offset + log|C| - log|A|.
        traces: From each `(total, H)`, the quantity total - tr(A⁻¹H).
        sums: From each vector, its sum.
    """

    a: Any
    ratios: dict[str, tuple[Array, Gram]]
    traces: dict[str, tuple[Array, Gram]]
    sums: dict[str, Array]

    def __call__(self, subsets: Subsets, perturbation: Scalar | None) -> dict[str, Array]:
        found = {
            name: (subsets.size if name == "size" else subsets.total)(values)
            for name, values in self.sums.items()
        }
        if self.a is None:
            return found
        a = lowered(self.a, perturbation)
        for name, (offset, c) in self.ratios.items():
            if perturbation is not None:
                c = c.shifted(remainder_shift(c.diagonal, perturbation))
            found[name] = offset + subsets.log_ratio(c, a)
        for name, (total, h) in self.traces.items():
            explained = subsets.trace(a, raised(h, perturbation))
            found[name] = unexplained(total, explained, perturbation)
        return found

    def magnification(self, columns: int, trace_weight: int) -> Scalar:
        """Bound how far any subset's ratios, and logs of traces, move for each δ; NaN if unknown.

        To first order, log|A + δI| moves by δ tr A⁻¹. That only grows as columns are added, and
        what a subset leaves of a trace only shrinks, so the set of all columns bounds the others.
        """
        if self.a is None:
            return 0.0
        xp, inverse = namespace(self.a), inverse_of(self.a, columns)
        own = worst = xp.trace(inverse)
        for offset, c in self.ratios.values():
            lengths = xp.sqrt(c.diagonal[: len(inverse)])
            worst = worst + xp.diag(inverse_of(c, columns)) @ lengths + 0 * offset
        for total, h in self.traces.values():
            explained = np.nan if h.table is None else xp.vdot(inverse, h.table[:columns, :columns])
            worst = worst + trace_weight * (2 * own + 1) * total / xp.maximum(total - explained, 0)
        return worst


def inverse_of(gram: Gram, columns: int) -> Float[Array, "w w"]:
    """Invert the leading block. It is NaN if singular, or too large to have a table."""
    if gram.table is None:
        return np.nan * gram.diagonal[:1, None]
    root = cholesky(gram.table[:columns, :columns])[1]
    return root.T @ root
