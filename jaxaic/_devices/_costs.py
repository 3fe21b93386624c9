"""The cost model: rough seconds on one core, estimated from shapes and counts and never timed.

It has two uses, which must stay apart.

- Where work runs: `worth_compiling` also counts earlier calls in the process. Every driver gives
  the same models, so this cannot change a result.
- How much work is done: the budgets of `search="auto"` are spent only on work that the host does.
  So they end at the same point whatever the machine, its devices and the earlier calls.

The coefficients were fitted by hand to the benchmarks. A factor of two in any does little harm.
"""

import collections
from collections.abc import Hashable

from jaxaic._typing import Array, Shaped

# Compiling a kernel that scores candidates, and the depth-first kernel of branch and bound.
COMPILING, COMPILING_DEPTH_FIRST = 2.0, 1.1
# What compiled code saves on a candidate, by minors and by QR. The latter is Python's overhead.
GRAM_SAVING, QR_SAVING = 4e-6, 2e-4
# The speed of an enumeration, where that of compiled code on a core is 1.
NUMPY_SPEED, ACCELERATOR_SPEED = 0.24, 50
# That of one large fit, where LAPACK does the work.
BLAS_SPEED = 8
# One candidate of an enumeration by doubling, and the QR factorisation of one node of a proof.
DOUBLING, NODE_FACTORISATION = 1.5e-8, 4e-4
# The overhead of a batch in NumPy, and the work between two readings of the clock.
NUMPY_BATCH, ROUND = 6e-4, 0.2
# One neighbour of a chain that is scored afresh.
CHAIN_RESCORING = 1e-5

# The budgets of `search="auto"`. The last is for one restart, and is in multiplications.
AUTO_EXHAUSTIVE, AUTO_RESCORING, AUTO_PROOF = 3.0, 0.5, 15.0
AUTO_RESTARTS, AUTO_RESTART_PRODUCTS = 1.0, 3e7
# A proof's work before it uses a program that exists, and before its first forecast.
PROOF_BEFORE_DEVICES, PROOF_BEFORE_FORECAST = 0.03, 0.3
# A proof's primal heuristics get a moment, and then a fraction of a long proof, up to a limit.
HEURISTICS_FIRST, HEURISTICS_FRACTION, HEURISTICS_MOST = 0.1, 0.02, 0.5
# The most work of `sample`: by default, and for an error that the user has set.
SAMPLING, SAMPLING_TO_AN_ERROR = 4.0, 600.0

Widths = Shaped[Array, " *widths"] | int
_forgone: collections.Counter[Hashable] = collections.Counter()


def worth_compiling(program: Hashable, saving: float, compiling: float = COMPILING) -> bool:
    """Add a saving to those that the process has gone without, and say if they pay for a program.

    This is the ski-rental rule, which spends at most twice what foresight would (Karlin, Manasse,
    Rudolph and Sleator 1988).
    """
    _forgone[program] += saving  # type: ignore[assignment]
    return bool(_forgone[program] > compiling)


def by_qr(rows: int, p: int, *, width: int) -> float:
    """Estimate a compiled fit of `p` responses on `width` columns."""
    return 5e-6 + 1e-9 * rows * (width + p) * (width + min(p, rows))


def by_minors(width: int, *, own_matrix: bool, p: int) -> float:
    """Estimate a compiled elimination. A candidate with its own ridge must form its own matrix."""
    return 3e-8 * width + 6e-10 * width**3 + own_matrix * (3e-6 + 1.2e-9 * p**0.5 * width**2)


def toggles(drops: int, moves: int, *, width: int, terms: int, own_matrix: bool) -> float:
    """Estimate the host's scoring of each move after each drop, for a model of `width` columns."""
    factor_rows = 100 * (terms > 1024)  # So large a Gram matrix is kept as its factor.
    products = 1e-9 * width * (width + factor_rows) * (width + moves)
    return drops * moves * (1e-6 + 2e-8 * width**2 if own_matrix else 1e-7) + products


def chain_step(neighbours: int, *, width: int) -> float:
    """Estimate the host's step of all chains, whose models have up to `width` columns."""
    return 3e-4 + neighbours * (8e-8 + 1e-9 * width)


def node_on_host(width: Widths, one_response: bool) -> Shaped[Array, " *widths"] | float:
    """Estimate the branching of a node in NumPy. With several responses it has two matrices."""
    return 1e-7 * width + (6e-9 if one_response else 1.2e-8) * width**2


def node_compiled(width: int, one_response: bool) -> float:
    """Estimate the same in the depth-first kernel, with two cores at work."""
    return 2.5e-8 * width + (5e-10 if one_response else 1.5e-9) * width**2


def device_stacks(width: int, one_response: bool) -> float:
    """Estimate the allocation of the workers' stacks of nodes."""
    return (5e-5 if one_response else 8e-5) * width**2
