"""The nodes of a branch and bound: testing them and splitting them, a batch at a time.

A node holds the subsets between its fixed columns and those with its free ones too, its "union".
For the union's fit it carries H, the inverse Gram matrix, and B = ββ' in units of the loss.
Dropping column j multiplies the loss by 1 + B_jj / H_jj and changes both by a low rank.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxaic.linalg import (
    Array,
    ascending,
    barrier,
    combined_rows,
    first_largest,
    namespace,
    running_sums,
    take,
)

MOST_COLUMNS = 512
# Costs are compared in float32, after a cut that is far larger than the rounding of their sums.
_SLACK = 2.0**-11
_HIGHEST_COST, _HIGHEST_RISE, _NOT_FREE = 1e25, 1e29, 1e30


class Nodes(NamedTuple):
    """Each field has a row for each node. Its w slots hold its free columns, among others."""

    base: Any  # bool[M], the fixed columns that have no slot
    columns: Any  # int16[w], the column in each slot
    fixed: Any  # bool[w]
    free: Any  # bool[w]
    size: Any  # the union's rank, with the included columns
    level: Any  # the union's log loss, less an allowance for rounding
    h: Any  # the diagonal of H
    b: Any  # the diagonal of B
    overlap: Any  # for each j, at least Σ_i max(H_ij B_ij, 0) / (H_ii H_jj) over free i


class Fits(NamedTuple):
    """H and B, each `[N, w, w]`. With one response, β `[N, w]` stands for B."""

    h: Any
    b: Any


class Batch(NamedTuple):
    nodes: Nodes
    fits: Fits


class Rules(NamedTuple):
    """What all nodes share.

    Attributes:
        limits: At `[s, d]`, the highest level that is of interest with s - d columns.
        needs: `bool[w, w]`, the columns that must come with each, itself among them; or None
            if every column is a term by itself. With it, nodes keep a slot for every column.
        leaders: `bool[w]`, one column of each term, if there are `needs`.
        room: The most terms to choose.
    """

    limits: Any
    needs: Any = None
    leaders: Any = None
    room: Any = None


class Split(NamedTuple):
    """The children without the split column, then those with it, which keep their parents' fits.

    Attributes:
        fits: Those of the first.
        hopeful: Which children have a proper subset that is of interest.
        whole: Which of the first have a union that is a candidate.
        final: Which of those are within their limits.
    """

    children: Nodes
    fits: Fits
    hopeful: Any
    whole: Any
    final: Any


def rows_of(tree: Any, rows: Array) -> Any:
    """Some rows of every array in `tree`."""
    return jax.tree.map(lambda field: take(field, rows), tree)


def joined(*trees: Any) -> Any:
    """The rows of all, one after another."""
    if len(trees) == 1:
        return trees[0]
    return jax.tree.map(lambda *fields: namespace(fields[0]).concatenate(fields), *trees)


def gathered(pieces: Sequence[tuple[Any, np.ndarray]]) -> Any:
    """On the host: these rows of each tree, one after another, copied once."""
    trees, rows = zip(*pieces, strict=True)
    ends = list(itertools.accumulate(map(len, rows)))

    def gather(*fields: np.ndarray) -> np.ndarray:
        whole = np.empty((ends[-1], *fields[0].shape[1:]), fields[0].dtype)
        for field, some, end in zip(fields, rows, ends, strict=True):
            field.take(some, 0, whole[end - len(some) : end], "clip")  # "raise" would buffer
        return whole

    return jax.tree.map(gather, *trees)


def _costs(nodes: Nodes) -> Array:
    xp = namespace(nodes.h)
    return xp.maximum(nodes.b, 0) / xp.where(nodes.free, nodes.h, np.inf)


def drop_costs(nodes: Nodes) -> tuple[Array, Array]:
    """The relative rise in loss when each free column goes alone, and its share when many go.

    Dropping a set raises the loss by at least its largest cost, and by at least its summed shares.
    """
    costs = _costs(nodes)
    return costs, costs**2 / namespace(costs).maximum(nodes.overlap, costs + 1e-30)


def _outer(left: Array, right: Array) -> Array:
    if isinstance(left, np.ndarray):
        return np.einsum("ni,nj->nij", left, right)  # twice as quick as broadcasting
    return left[:, :, None] * right[:, None]


def _less_outer(matrices: Array, *pairs: tuple[Array, Array]) -> Array:
    """The matrices less each pair's outer product, with no more copies than it takes."""
    (left, right), *others = pairs
    result = _outer(-left, right)
    result += matrices
    for left, right in others:
        result -= _outer(left, right)
    return result


def overlaps(fits: Fits, h: Array, free: Array) -> Array:
    """`Nodes.overlap` from the matrices and the diagonal of H."""
    xp = namespace(h)
    inverse = 1 / xp.where(free, h, np.inf)
    if fits.b.ndim == 3:
        return inverse * combined_rows(
            inverse, lambda rows: xp.maximum(fits.h[:, rows] * fits.b[:, rows], 0)
        )
    # The positive part is half of the sum of a number and its size, which needs no matrix B.
    scaled = barrier(inverse * fits.b)
    sizes = combined_rows(abs(scaled), lambda rows: abs(fits.h[:, rows]))
    return (abs(scaled) * sizes + scaled * combined_rows(scaled, lambda rows: fits.h[:, rows])) / 2


def tested(nodes: Nodes, rules: Rules) -> tuple[Nodes, Array]:
    """The nodes with any column fixed that must be, and which have a hopeful proper subset."""
    xp, (count, width) = namespace(nodes.h), nodes.free.shape
    costs, shares = (
        xp.where(
            nodes.free, xp.minimum(part * (1 - _SLACK), _HIGHEST_COST).astype(np.float32), _NOT_FREE
        )
        for part in drop_costs(nodes)
    )
    ranked = ascending(xp.concatenate([costs, shares]))
    # From here, row d is for the subsets that drop d + 1 columns, and each node has a column.
    spent = running_sums(ranked[:, count:])
    headroom = take(rules.limits[:, 1 : width + 1], nodes.size) - nodes.level[:, None]
    allowed = xp.minimum(xp.expm1(headroom.astype(np.float32)), _HIGHEST_RISE).T.copy()
    hopeful = xp.maximum(ranked[:, :count], spent) <= allowed
    if rules.needs is not None:
        return nodes, hopeful.any(0)
    most = xp.where(hopeful, allowed, -1).max(0)[:, None]
    spare = xp.where(hopeful, allowed - spent + ranked[:, count:], -1).max(0)[:, None]
    free = (costs <= most) & (shares <= spare)
    return nodes._replace(fixed=nodes.fixed | (nodes.free & ~free), free=free), free.any(1)


def split(determinant: bool, batch: Batch, rules: Rules, slots: Array | None = None) -> Split:
    """Split each node on its costliest column, and test the children.

    With `slots`, the batch has a store of fits, in which those say where each node's are.
    """
    nodes, fits = batch
    xp, (count, width) = namespace(nodes.h), nodes.free.shape
    priority = xp.where(nodes.free, abs(_costs(nodes)), -1)
    if rules.needs is not None:
        doomed = nodes.free & (~(nodes.fixed | nodes.free) @ rules.needs.T)
        priority = xp.where(doomed, np.inf, priority)
    column = first_largest(priority)
    chosen, at = xp.arange(width) == column[:, None], xp.arange(count) * width + column

    stored_at = at if slots is None else slots * width + column

    def picked(values: Array, at: Array = at) -> Array:
        return take(values.reshape(len(values) * width, -1), at)

    h_row, h_pivot, b_pivot = (
        picked(fits.h, stored_at),
        picked(nodes.h),
        xp.maximum(picked(nodes.b), 0),
    )
    b_row, fits = picked(fits.b, stored_at), fits if slots is None else rows_of(fits, slots)
    ratio, growth = h_row / h_pivot, 1 + b_pivot / h_pivot
    if fits.b.ndim == 2:
        new_b, b_row = (fits.b - ratio * b_row) / xp.sqrt(growth), fits.b * b_row
        ratio, h_row, new_b = barrier((ratio, h_row, new_b))
        b = new_b**2
    else:
        rest = b_row - ratio * b_pivot
        # A determinant also whitens β by the new scatter, where a trace only rescales it.
        back = ratio + rest / (h_pivot + b_pivot) if determinant else ratio
        ratio, rest, back, h_row, b_row = barrier((ratio, rest, back, h_row, b_row))
        new_b = _less_outer(fits.b, (ratio, b_row), (rest, back))
        b = nodes.b - ratio * b_row - rest * back
        if not determinant:
            new_b *= barrier(1 / growth)[..., None]
            b = b / growth
    new_fits = barrier(Fits(_less_outer(fits.h, (ratio, h_row)), new_b))
    free, h, level = (
        nodes.free & ~chosen,
        nodes.h - ratio * h_row,
        nodes.level + xp.log(growth[:, 0]),
    )
    dropped = nodes._replace(
        free=free, size=nodes.size - 1, level=level, h=h, b=b, overlap=overlaps(new_fits, h, free)
    )

    shared = xp.maximum(h_row * b_row, 0) / (xp.where(free, nodes.h, 1) * h_pivot)
    overlap = nodes.overlap * (1 + 256 * xp.finfo(h.dtype).eps) - shared
    whole = possible = xp.ones(count, bool)
    if rules.needs is not None:
        chosen, union = rules.needs[column], nodes.fixed | free
        possible = ~doomed.any(1) & (((nodes.fixed | chosen) & rules.leaders).sum(1) <= rules.room)
        whole = ((union & rules.leaders).sum(1) <= rules.room) & ~(
            union & (~union @ rules.needs.T)
        ).any(1)
    kept = nodes._replace(fixed=nodes.fixed | chosen, free=nodes.free & ~chosen, overlap=overlap)
    children, hopeful = tested(joined(dropped, kept), rules)
    final = whole & (level <= take(rules.limits[:, 0], dropped.size))
    return Split(
        children, new_fits, hopeful & xp.concatenate([xp.ones(count, bool), possible]), whole, final
    )


def drift(nodes: Nodes, eps: float) -> np.ndarray:
    """How far the level of any subset can move in updates of this precision."""
    loose, harm = nodes.free.sum(1), np.where(nodes.free, nodes.h + np.abs(nodes.b), 0).sum(1)
    return eps * (loose**2 * harm + (loose + 4) * np.abs(nodes.level))


def unslotted(base: np.ndarray, columns: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """On the host: `base` with the columns in the marked slots."""
    masks, (rows, places) = base.copy(), np.nonzero(slots)
    masks[rows, columns[rows, places]] = True
    return masks


def resized(batch: Batch, rows: np.ndarray, width: int) -> Batch:
    """On the host: these rows with this many slots, which must hold their free columns."""
    nodes, fits = batch
    if (held := nodes.free.shape[1]) == width:
        return rows_of(batch, rows)
    loose, base, columns, fixed, size, level = rows_of(
        (nodes.free, nodes.base, nodes.columns, nodes.fixed, nodes.size, nodes.level), rows
    )
    order = np.argsort(~loose, axis=1, kind="stable").take(np.arange(width) % held, axis=1)
    at, base = order + held * rows[:, None], unslotted(base, columns, fixed)
    columns, free, h, b, overlap = (
        v.take(at) for v in (nodes.columns, nodes.free, nodes.h, nodes.b, nodes.overlap)
    )
    free[:, held:] = False
    entries = held * at[:, :, None] + order[:, None]
    nodes = Nodes(base, columns, np.zeros_like(free), free, size, level, h, b, overlap)
    return Batch(nodes, Fits(*(part.take(entries if part.ndim == 3 else at) for part in fits)))
