"""Depth-first branch and bound on one device, a batch of nodes at a time.

A node holds the subsets between its fixed columns and those with its free ones too, its "union".
For the union's fit it carries H, the inverse Gram matrix, and B = ββ' in units of the loss.
Dropping column j multiplies the loss by 1 + B_jj / H_jj and changes both by a low rank.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxaic.linalg import precise

MOST_COLUMNS = 512
# Costs are compared in float32, after a cut that is far larger than the rounding of their sums.
_SLACK = 2.0**-11


class Nodes(NamedTuple):
    """Each field has a row for each node. M columns are open to choice."""

    fixed: Any  # bool[M]
    free: Any  # bool[M]
    level: Any  # the union's log loss, less an allowance for rounding
    h: Any  # the diagonal of H
    b: Any  # the diagonal of B
    overlap: Any  # for each j, at least Σ_i max(H_ij B_ij, 0) / (H_ii H_jj) over free i


class Rules(NamedTuple):
    """What all nodes share.

    Attributes:
        limits: `[2M + 1]`, the highest level that is of interest with each number of columns.
        needs: `bool[M, M]`, the columns that must come with each, itself among them; or None.
        leaders: `bool[M]`, one column of each term.
        room: The most terms to choose.
    """

    limits: Any
    needs: Any
    leaders: Any
    room: Any


class Stack(NamedTuple):
    """The first `top` nodes are open. Node i has H and B, `packed`, at `matrices[slots[i]]`."""

    nodes: Nodes
    slots: Any
    matrices: Any
    top: Any


class Finalists(NamedTuple):
    """The first `count` unions are within their limits."""

    masks: Any
    levels: Any
    count: Any


class State(NamedTuple):
    stack: Stack
    finalists: Finalists
    scored: Any
    steps: Any


def drop_costs(xp: Any, nodes: Nodes) -> tuple[Any, Any]:
    """The relative rise in loss when each free column goes alone, and its share when many go.

    Dropping a set raises the loss by at least its largest cost, and by at least its summed shares.
    """
    costs = xp.where(nodes.free, xp.maximum(nodes.b, 0) / xp.where(nodes.free, nodes.h, 1), 0)
    return costs, costs**2 / xp.maximum(nodes.overlap, costs + 1e-30)


def packed(xp: Any, h: Any, b: Any) -> Any:
    """H below a zero diagonal and B above it. Both are symmetric, and memory is the cost."""
    positions = xp.arange(h.shape[-1])
    rows = positions[:, None]
    return xp.where(rows > positions, h, xp.where(rows < positions, b, 0))


def overlaps(xp: Any, matrices: Any, h: Any, b: Any, free: Any) -> Any:
    """`Nodes.overlap` from `packed` matrices and the diagonals."""
    inverse = xp.where(free, 1 / xp.where(free, h, 1), 0)
    products = xp.maximum(matrices * matrices.mT, 0)
    return (xp.einsum("...i,...ij->...j", inverse, products) + xp.maximum(b, 0)) * inverse


def _lowered(values: Array) -> Array:
    """Positive float32 values, a little below those given and all different within a row."""
    rounded = jnp.clip(values * (1 - _SLACK), 1e-30, 1e30).astype(jnp.float32)
    bits = lax.bitcast_convert_type(rounded, jnp.int32) & -MOST_COLUMNS
    return lax.bitcast_convert_type(bits | lax.iota(jnp.int32, values.shape[1]), jnp.float32)


def _tested(nodes: Nodes, rules: Rules) -> tuple[Nodes, Array]:
    """The nodes with any column fixed that must be, and which have a hopeful proper subset."""
    lowered = [jnp.where(nodes.free, _lowered(part), 0) for part in drop_costs(jnp, nodes)]
    # Without the barrier, XLA repeats the rounding for every pair of columns.
    costs, shares = lax.optimization_barrier(lowered)

    def summed(weights: Array, flags: Array) -> Array:
        # On a CPU, a product is several times as fast as a reduction.
        return jnp.einsum("ni,nij->nj", weights, flags.astype(weights.dtype))

    # Column j stands for the subsets that drop it and the free columns with a smaller share.
    free, goes = nodes.free.astype(jnp.float32), shares[:, :, None] <= shares[:, None, :]
    dropped, least_rise = summed(free, goes), summed(shares, goes)
    sizes = ((nodes.fixed + free).sum(1, keepdims=True) - dropped).astype(jnp.int32)
    limits = rules.limits.at[sizes].get(mode="promise_in_bounds")
    allowed_rise = jnp.expm1((limits - nodes.level[:, None]).astype(jnp.float32))
    affordable = summed(free, costs[:, :, None] <= allowed_rise[:, None, :])
    hopeful = nodes.free & (least_rise <= allowed_rise) & (affordable >= dropped)
    most = jnp.where(hopeful, allowed_rise, -1).max(1, keepdims=True)
    if rules.needs is None:
        forced = nodes.free & (costs > most)
        nodes = nodes._replace(fixed=nodes.fixed | forced, free=nodes.free & ~forced)
    return nodes, most[:, 0] >= 0


def _children(
    determinant: bool, nodes: Nodes, matrices: Array, rules: Rules
) -> tuple[Nodes, Array, Nodes, Array, Array]:
    """Split on the costliest column.

    Returns:
        The children without it, their matrices, and the children with it; then whether the first
        ones' unions are allowed, and whether the second ones hold anything that is.
    """
    rows, positions = jnp.arange(len(matrices)), jnp.arange(matrices.shape[-1])
    priority = jnp.where(nodes.free, drop_costs(jnp, nodes)[0], -1)
    if rules.needs is not None:
        doomed = nodes.free & (~(nodes.fixed | nodes.free) @ rules.needs.T)
        priority = jnp.where(doomed, jnp.inf, priority)
    column = priority.argmax(1)
    chosen = positions == column[:, None]
    h_pivot = nodes.h[rows, column][:, None]
    b_pivot = jnp.maximum(nodes.b[rows, column], 0)[:, None]
    across, down = matrices[rows, column], matrices[rows, :, column]
    before = positions < column[:, None]
    h_row = jnp.where(chosen, h_pivot, jnp.where(before, across, down))
    b_row = jnp.where(chosen, b_pivot, jnp.where(before, down, across))
    ratio = h_row / h_pivot
    rest = b_row - ratio * b_pivot
    growth = 1 + b_pivot / h_pivot

    def outer(left: Array, right: Array) -> Array:
        return left[:, :, None] * right[:, None]

    # A determinant also whitens β by the new scatter, where a trace only rescales it.
    back = ratio + (rest / (h_pivot + b_pivot) if determinant else 0)
    # Without the barriers, XLA works these out again for every entry that reads them.
    ratio, rest, back, h_row, b_row = lax.optimization_barrier((ratio, rest, back, h_row, b_row))
    new_b = matrices - outer(ratio, b_row) - outer(rest, back)
    free, h = nodes.free & ~chosen, nodes.h - ratio * h_row
    b = nodes.b - ratio * b_row - rest * back
    if not determinant:
        new_b, b = new_b * (1 / growth[..., None]), b / growth
    new_matrices = lax.optimization_barrier(packed(jnp, matrices - outer(ratio, h_row), new_b))
    level = nodes.level + jnp.log(growth[:, 0])
    dropped = Nodes(nodes.fixed, free, level, h, b, overlaps(jnp, new_matrices, h, b, free))

    shared = jnp.maximum(h_row * b_row, 0) / (jnp.where(free, nodes.h, 1) * h_pivot)
    overlap = nodes.overlap * (1 + 256 * jnp.finfo(h.dtype).eps) - shared
    union = nodes.fixed | free
    whole = jnp.sum(union & rules.leaders, 1) <= rules.room
    possible = jnp.ones_like(whole)
    if rules.needs is not None:
        chosen = rules.needs[column]
        possible = ~doomed.any(1)
        possible &= jnp.sum((nodes.fixed | chosen) & rules.leaders, 1) <= rules.room
        whole &= ~jnp.any(union & (~union @ rules.needs.T), 1)
    kept = nodes._replace(fixed=nodes.fixed | chosen, free=nodes.free & ~chosen, overlap=overlap)
    return dropped, new_matrices, kept, whole, possible


def _step(determinant: bool, batch: int, rules: Rules, state: State) -> State:
    (nodes, slots, matrices, top), finalists = state.stack, state.finalists
    start = jnp.maximum(top - batch, 0)
    live = jnp.arange(batch) < top - start
    parents = jax.tree.map(lambda field: lax.dynamic_slice_in_dim(field, start, batch), nodes)
    # A child that keeps the column inherits its parent's matrices. The other takes a spare slot.
    inherited, spare = jnp.split(lax.dynamic_slice_in_dim(slots, start, 2 * batch), 2)
    taken = matrices.at[inherited].get(mode="promise_in_bounds")
    dropped, new_matrices, kept, whole, possible = _children(determinant, parents, taken, rules)
    matrices = matrices.at[spare].set(new_matrices, mode="promise_in_bounds", unique_indices=True)

    union = dropped.fixed | dropped.free
    final = live & whole & (dropped.level <= rules.limits[union.sum(1)])
    at = jnp.where(final, finalists.count + final.cumsum() - 1, len(finalists.masks))
    finalists = Finalists(
        finalists.masks.at[at].set(union, mode="drop"),
        finalists.levels.at[at].set(dropped.level, mode="drop"),
        finalists.count + final.sum(dtype=jnp.int32),
    )

    children, hopeful = _tested(
        jax.tree.map(lambda *two: jnp.concatenate(two), dropped, kept), rules
    )
    hopeful &= jnp.concatenate([live, live & possible])
    order = jnp.argsort(~hopeful, stable=True)
    nodes, slots = jax.tree.map(
        lambda field, new: lax.dynamic_update_slice_in_dim(field, new[order], start, 0),
        (nodes, slots),
        (children, jnp.concatenate([spare, inherited])),
    )
    stack = Stack(nodes, slots, matrices, start + hopeful.sum(dtype=jnp.int32))
    scored = state.scored + jnp.sum(live & whole, dtype=jnp.int32)
    return State(stack, finalists, scored, state.steps + 1)


@precise
def explore(determinant: bool, batch: int, most: int, rules: Rules, share: tuple) -> State:
    """Work on a stack until it is empty or full, `most` finalists are found, or steps run out."""
    stack, steps = share
    zero, width = jnp.zeros((), jnp.int32), stack.matrices.shape[-1]
    finalists = Finalists(jnp.zeros((most, width), bool), jnp.zeros(most, rules.limits.dtype), zero)

    def goes_on(state: State) -> Array:
        space = (state.stack.top + batch <= len(stack.slots)) & (
            state.finalists.count + batch <= most
        )
        return (state.stack.top > 0) & space & (state.steps < steps)

    start = State(stack, finalists, zero, zero)
    return lax.while_loop(goes_on, lambda state: _step(determinant, batch, rules, state), start)
