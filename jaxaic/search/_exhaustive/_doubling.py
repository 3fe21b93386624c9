"""Enumerating all subsets at a constant cost each.

A block fixes which of the "head" terms are in, and holds every subset of the "tail" terms.
Eliminating a tail term, with and without it, doubles the batch and shrinks the matrices.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaic._devices import for_backend
from jaxaic._scoring import Scorer
from jaxaic.linalg import Gram, Subsets, checked, precise
from jaxaic.search._core import Job
from jaxaic.search._exhaustive._blocks import (
    Batch,
    Enumeration,
    Summary,
    dealt,
    ruled_out,
    run_blocks,
    weights_of,
)

_BLOCKS_IN_A_CALL = 512
_TAIL_TERMS = {"cpu": 14, "accelerator": 20}
_OUT_AND_IN = np.array([[False], [True]])


def _bits(count: int) -> np.ndarray:
    """`[2**count, count]`: row i holds the bits of i, lowest first."""
    return (np.arange(2**count)[:, None] >> np.arange(count)) & 1


def _subset_sums(values: Array) -> Array:
    """The sum of `values` over each of their subsets, in the order of `_bits`."""
    half = len(values) // 2
    low = _bits(half).astype(values.dtype) @ values[:half]
    high = _bits(len(values) - half).astype(values.dtype) @ values[half:]
    return (high[:, None] + low).ravel()


def _eliminated(matrices: Array, chosen: Any) -> Array:
    """Symmetric `[w, w, ...]` matrices less their first column, eliminated where `chosen`."""
    column = matrices[0, 1:]
    # Without the barrier, XLA would divide again for every entry.
    scaled = lax.optimization_barrier(jnp.where(chosen, column / matrices[0, 0], 0))
    return matrices[1:, 1:] - column[:, None] * scaled


class Tree(Subsets):
    """The columns are in `order`: the head's, of which `chosen` are in, then each tail term's."""

    def __init__(self, order: Array, chosen: Array, widths: tuple[int, ...]) -> None:
        self.order, self.chosen, self.widths = order, chosen, widths

    def total(self, values: Array) -> Array:
        head, tail = jnp.split(values[self.order], [len(self.chosen)])
        term_of = np.repeat(np.arange(len(self.widths)), self.widths)
        by_term = jnp.zeros(len(self.widths), values.dtype).at[term_of].add(tail)
        return jnp.where(self.chosen, head, 0).sum() + _subset_sums(by_term)

    def read(self, gram: Gram) -> Array:
        return gram.blocks(self.order[:, None])

    def eliminate(self, entries: Array) -> Array:
        return self._logs([entries], lambda pivot: pivot)

    def log_ratio(self, c: Gram, a: Gram) -> Array:
        # Logarithms are the largest cost, and this takes half as many.
        return self._logs([self.read(c), self.read(a)], jnp.divide)

    def _logs(self, matrices: list[Array], factor: Callable[..., Array]) -> Array:
        """Σ log factor(*pivots) for each subset, with a pivot from each matrix `[w, w, 1]`."""
        head, diagonals = len(self.chosen), [jnp.diag(matrix[..., 0]) for matrix in matrices]

        def step(matrices: list[Array], scales: list[Array], chosen: Any) -> tuple[list, Array]:
            pivots = map(checked, (matrix[0, 0] for matrix in matrices), scales)
            log = lax.optimization_barrier(jnp.log(factor(*pivots)))
            return [_eliminated(matrix, chosen) for matrix in matrices], jnp.where(chosen, log, 0)

        def head_step(matrices: list[Array], inputs: tuple) -> tuple[list[Array], Array]:
            rests, log = step(matrices, *inputs)
            return [jnp.pad(rest, ((0, 1), (0, 1), (0, 0))) for rest in rests], log

        logs = jnp.zeros_like(matrices[0][0, 0])
        if head:
            inputs = [diagonal[:head] for diagonal in diagonals], self.chosen
            matrices, logs = lax.scan(head_step, matrices, inputs)
            matrices, logs = [matrix[:-head, :-head] for matrix in matrices], logs.sum(0)
        for width in self.widths:
            # The batch doubles by broadcasting, which copies less than joining two halves.
            matrices = [matrix[:, :, None] for matrix in matrices]
            for _ in range(width):
                scales = [diagonal[-len(matrices[0])] for diagonal in diagonals]
                matrices, log = step(matrices, scales, _OUT_AND_IN)
                logs = logs + log
            matrices, logs = jax.tree.map(
                lambda both: lax.collapse(both, both.ndim - 2),
                lax.optimization_barrier((matrices, logs)),
            )
        return logs


def _summarise(scores: Array, bits: int) -> tuple[Array, ...]:
    """A `Summary` but for its count, whose importance and sizes refer to the tail alone."""
    low, high = _bits(bits // 2), _bits(bits - bits // 2)
    table, sizes = scores.reshape(len(high), len(low)), high.sum(1)
    by_size = jnp.stack([table[sizes == size].min(0) for size in range(sizes.max() + 1)])
    sizes = np.arange(len(by_size))[:, None] + low.sum(1)
    wanted = sizes == np.arange(bits + 1)[:, None, None]
    by_size = jnp.where(wanted, by_size, jnp.inf).min((1, 2))
    least, weights = weights_of(jnp, table, by_size.min())
    by_low, by_high = weights.sum(0), weights.sum(1)
    importance = jnp.concatenate(
        [by_low @ low.astype(scores.dtype), by_high @ high.astype(scores.dtype)]
    )
    return least, by_low.sum(), importance, by_size


@precise
def _kernel(relative: bool, widths: tuple[int, ...], shared: Any, share: Any) -> Batch:
    criterion, problem, space, (cut_rows, cut_bounds) = shared
    order, tail, heads, count = share
    scorer, dtype = Scorer(criterion, problem, relative), problem.dtype
    tail_cuts = jax.vmap(_subset_sums)(cut_rows[:, tail])
    tail_sizes = _subset_sums(jnp.ones(len(tail), dtype))

    def block(index: Array) -> tuple[Summary, Array]:
        head = heads[index]
        chosen = space.columns(head)[order[: len(order) - sum(widths)]]
        broken = tail_cuts >= (cut_bounds - cut_rows @ head)[:, None]
        out, count = ruled_out(tail_sizes > space.max_size - head.sum(), cut_rows, broken)
        scores = jnp.where(out, jnp.inf, scorer.quick(Tree(order, chosen, widths)))
        least, total, importance, by_size = _summarise(scores, len(tail))
        importance = (total * head).at[tail].set(importance)
        sizes = head.sum() + jnp.arange(len(by_size))
        by_size = jnp.full(len(head) + 1, jnp.inf).at[sizes].set(by_size)
        return Summary(least, total, importance, by_size, count), scores

    return run_blocks(block, count, len(heads))


class Doubling(Enumeration):
    """For criteria whose candidates all take their minors from the same matrices."""

    def __init__(self, job: Job) -> None:
        self.space, self.single = job.space, job.single
        free, widths = np.flatnonzero(job.space.free), job.space.widths
        # The narrowest terms go last, where the batch is largest.
        free = free[np.argsort(-widths[free], kind="stable")]
        bits = min(len(free), for_backend(**_TAIL_TERMS))
        while bits > 1 and 2**bits * widths[free[-bits:]].sum() ** 2 > 2 ** for_backend(24, 30):
            bits -= 1
        self.head, self.tail = free[: len(free) - bits], free[len(free) - bits :].astype(np.int32)
        self.widths = tuple(widths[self.tail].tolist())
        term_of = job.space.columns(np.arange(len(widths)))
        terms = np.r_[np.flatnonzero(job.space.include), self.head, self.tail]
        columns = [np.flatnonzero(term_of == term) for term in terms]
        self.order = np.concatenate(columns, dtype=np.int32)
        self.blocks, self.block_length = 2 ** len(self.head), 2**bits

    def plan(self, start: int, lanes: int) -> list[range]:
        return dealt(start, self.blocks, lanes, _BLOCKS_IN_A_CALL)

    def kernel(self, block: int) -> tuple[Callable, tuple]:
        return _kernel, (self.single, self.widths)

    def _with(self, terms: np.ndarray, numbers: np.ndarray, base: np.ndarray) -> np.ndarray:
        masks = np.tile(base, (len(numbers), 1))
        masks[:, terms] = (numbers[:, None] >> np.arange(len(terms))) & 1
        return masks

    def share(self, blocks: range) -> Any:
        numbers = blocks.start + np.arange(_BLOCKS_IN_A_CALL, dtype=np.int64)
        heads = self._with(self.head, numbers, self.space.include)
        return self.order, self.tail, heads, np.int32(len(blocks))

    def terms(self, block: int, positions: np.ndarray) -> np.ndarray:
        (head,) = self._with(self.head, np.array([block], np.int64), self.space.include)
        return self._with(self.tail, positions, head)
