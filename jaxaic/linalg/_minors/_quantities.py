"""Quantities of a subset that are read off Gram matrices, and what rounding can do to them.

Elimination is exact for a matrix within δ of the given one, and log determinants and traces are
monotone in the matrix. So however errors compound over the pivots, a result is out by no more
than it moves when δ is added to the diagonal. A "perturbation" makes that move, in the direction in which
the matrices' effects add.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxaic.linalg._arrays import Array, namespace
from jaxaic.linalg._inverse import cholesky
from jaxaic.linalg._minors._gram import Gram
from jaxaic.linalg._minors._subsets import Subsets


def lowered(a: Gram, perturbation: Array | None) -> Gram:
    """A perturbed_scores matrix of unit columns. Dependent ones are left with a negative pivot."""
    return a.shifted(None if perturbation is None else -perturbation)


def raised(h: Gram, perturbation: Array | None) -> Gram:
    """A perturbed_scores matrix of inner products."""
    return h.shifted(None if perturbation is None else perturbation * h.diagonal)


def remainder_shift(diagonal: Array, perturbation: Array | None) -> Array | None:
    """The perturbation for what is left of unit columns, which keeps the rounding of the whole ones."""
    return None if perturbation is None else perturbation * namespace(diagonal).sqrt(abs(diagonal))


def unexplained(total: Array, part: Array, perturbation: Array | None) -> Array:
    """`total - part`; when perturbed_scores, NaN unless something is left."""
    if perturbation is None:
        return total - part
    rest = total * (1 - perturbation) - part
    return namespace(rest).where(rest > 0, rest, np.nan)


class Minors(NamedTuple):
    """Named quantities on a subset, where A is a Gram matrix of unit columns.

    Attributes:
        a: A, or None where no quantity needs it.
        ratios: From each `(level, C)`, the quantity level + log|C| - log|A|.
        traces: From each `(total, H)`, the quantity total - tr(A⁻¹H).
        sums: From each vector, its sum.
    """

    a: Any
    ratios: dict[str, tuple[Array, Gram]]
    traces: dict[str, tuple[Array, Gram]]
    sums: dict[str, Array]

    def __call__(self, subsets: Subsets, perturbation: Array | None) -> dict[str, Array]:
        found = {
            name: (subsets.size if name == "size" else subsets.total)(values)
            for name, values in self.sums.items()
        }
        if self.a is None:
            return found
        a = lowered(self.a, perturbation)
        for name, (level, c) in self.ratios.items():
            found[name] = level + subsets.log_ratio(
                c.shifted(remainder_shift(c.diagonal, perturbation)), a
            )
        for name, (total, h) in self.traces.items():
            found[name] = unexplained(
                total, subsets.trace(a, raised(h, perturbation)), perturbation
            )
        return found

    def magnification(self, columns: int, rest_weight: float) -> Array:
        """The most that any subset's ratios, and logs of traces, move for each δ; NaN if unknown.

        Inverses only grow as columns come, and traces only shrink, so the whole set bounds them all.
        """
        if self.a is None:
            return 0.0
        xp, inverse = namespace(self.a), inverse_of(self.a, columns)
        own = worst = xp.trace(inverse)
        for level, c in self.ratios.values():
            lengths = xp.sqrt(c.diagonal[: len(inverse)])
            worst = worst + xp.diag(inverse_of(c, columns)) @ lengths + 0 * level
        for total, h in self.traces.values():
            explained = np.nan if h.table is None else xp.vdot(inverse, h.table[:columns, :columns])
            worst = worst + rest_weight * (2 * own + 1) * total / xp.maximum(total - explained, 0)
        return worst


def inverse_of(gram: Gram, columns: int) -> Array:
    """NaN for a matrix that is singular, or too large to have a table."""
    if gram.table is None:
        return np.nan * gram.diagonal[:1, None]
    root = cholesky(gram.table[:columns, :columns])[1]
    return root.T @ root
