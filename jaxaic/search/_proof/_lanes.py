"""Depth-first branch and bound on devices. Each lane's nodes stay there between rounds."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaic._devices import Executor, for_backend, lightly_optimised
from jaxaic.linalg import barrier, padded, precise
from jaxaic.search._core import Route
from jaxaic.search._proof._nodes import (
    Batch,
    Fits,
    Nodes,
    Rules,
    drift,
    joined,
    resized,
    rows_of,
    split,
)
from jaxaic.search._proof._outlook import bulk
from jaxaic.search._proof._pools import Finalists, Pile, nodes_of

_DELIVERY, _STOCK = 256, 2048
_ACCELERATOR_BYTES = 2**28  # for the matrices of a lane's stack
_MOST_STOLEN = 8
_FIRST_STEPS, _MOST_STEPS = 16, 1024


class Stack(NamedTuple):
    """The first `top` nodes are open, unless their level is `+inf`. Node i has `fits[slots[i]]`.

    Each matrix is flattened, or a TPU would lay out all of them anew at every step.
    """

    nodes: Nodes
    slots: Any
    fits: Fits
    top: Any


class Round(NamedTuple):
    """What a lane reports. The first `found` of the finalists count."""

    finalists: Finalists
    found: Any
    scored: Any
    expanded: Any
    top: Any


def _pushed(stack: Stack, start: Array, nodes: Nodes, slots: Array) -> Stack:
    new = jax.tree.map(
        lambda all, some: lax.dynamic_update_slice_in_dim(all, some, start, 0),
        stack[:2],
        (nodes, slots),
    )
    return stack._replace(nodes=new[0], slots=new[1])


def _stored(stack: Stack, slots: Array, fits: Fits) -> Stack:
    """Slots beyond the store are skipped. They too must all differ."""
    # Given windows of one row, a CPU would copy every fit to move that axis of length 1.
    rows, windows = for_backend(cpu=2, accelerator=1), lax.ScatterDimensionNumbers((1, 2), (), (0,))

    def store(all: Array, some: Array) -> Array:
        old, new = all.reshape(rows * len(all), -1), some.reshape(len(some), rows, -1)
        return lax.scatter(
            old, rows * slots[:, None], new, windows, unique_indices=True, mode="drop"
        ).reshape(all.shape)

    return stack._replace(fits=jax.tree.map(store, stack.fits, fits))


@lightly_optimised
def _empty(capacity: int, _: None, node: Batch, stack: tuple) -> tuple[None, Stack]:
    nodes = jax.tree.map(lambda one: jnp.zeros((capacity, *one.shape[1:]), one.dtype), node.nodes)
    fits = jax.tree.map(lambda one: jnp.zeros((capacity, one.size), one.dtype), node.fits)
    return None, Stack(nodes, jnp.arange(capacity, dtype=np.int32), fits, jnp.zeros((), np.int32))


@lightly_optimised
def _admit(_: None, share: tuple[Batch, Array], stack: Stack) -> tuple[None, Stack]:
    (nodes, fits), count = share
    slots = lax.dynamic_slice_in_dim(stack.slots, stack.top, len(nodes.level))
    stack = _stored(_pushed(stack, stack.top, nodes, slots), slots, fits)
    return None, stack._replace(top=stack.top + count)


def _step(
    determinant: bool, batch: int, rules: Rules, state: tuple[Round, Stack]
) -> tuple[Round, Stack]:
    done, stack = state
    start = jnp.maximum(stack.top - batch, 0)
    parents = jax.tree.map(lambda field: lax.dynamic_slice_in_dim(field, start, batch), stack.nodes)
    parents = barrier(parents)  # or XLA would copy the whole stack, to read it after the update
    live = (jnp.arange(batch) < stack.top - start) & (parents.level < np.inf)
    # A child that keeps the column inherits its parent's matrices. The other takes a spare slot.
    inherited, spare = jnp.split(lax.dynamic_slice_in_dim(stack.slots, start, 2 * batch), 2)
    # A CPU reads the store in place, which saves a pass over the matrices.
    store, slots = for_backend((stack.fits, inherited), (rows_of(stack.fits, inherited), None))
    width = parents.free.shape[1]
    store = Fits(*(p if p.shape[1] == width else p.reshape(-1, width, width) for p in store))
    children, fits, hopeful, whole, final = split(determinant, Batch(parents, store), rules, slots)
    final, hopeful = final & live, hopeful & jnp.tile(live, 2)
    at = jnp.where(final, done.found + final.cumsum() - 1, len(done.finalists.level))
    unions = Finalists.of(rows_of(children, slice(batch)))
    finalists = jax.tree.map(
        lambda all, some: all.at[at].set(some, mode="drop"), done.finalists, unions
    )
    order = jnp.argsort(~hopeful, stable=True)
    stack = _pushed(
        _stored(stack, jnp.where(hopeful[:batch], spare, spare + len(stack.slots)), fits),
        start,
        *rows_of((children, jnp.concatenate([spare, inherited])), order),
    )
    counts = [flags.sum(dtype=np.int32) for flags in (final, live & whole, live, hopeful)]
    done = Round(
        finalists,
        done.found + counts[0],
        done.scored + counts[1],
        done.expanded + counts[2],
        start + counts[3],
    )
    return done, stack._replace(top=done.top)


@precise
def explore(
    determinant: bool, batch: int, rules: Rules, share: tuple[Array, Array], stack: Stack
) -> tuple[Round, Stack]:
    """Forget the `stolen` nodes, then work until the stack is empty or a round's share is done."""
    (stolen, steps), most, zero = share, 8 * batch, jnp.zeros((), np.int32)
    level = stack.nodes.level.at[stolen].set(np.inf, mode="drop")
    stack = stack._replace(nodes=stack.nodes._replace(level=level))
    finalists = jax.tree.map(lambda field: jnp.zeros_like(field[:most]), Finalists.of(stack.nodes))

    def goes_on(state: tuple[Round, Stack]) -> Array:
        done = state[0]
        return (done.top > 0) & (done.found + batch <= most) & (done.expanded < steps * batch)

    start = Round(finalists, zero, zero, zero, stack.top), stack
    return lax.while_loop(goes_on, lambda state: _step(determinant, batch, rules, state), start)


class Lanes:
    """The host's side: nodes of up to `width` free columns wait here until a lane runs low."""

    def __init__(self, route: Route, width: int, determinant: bool, node: Batch) -> None:
        assert isinstance(route.executor, Executor)
        self.executor = route.executor
        self.route, self.width, self.waiting = route, width, Pile()
        self.eps, self.steps = float(np.finfo(route.dtype).eps), _FIRST_STEPS
        node = self._typed(resized(node, np.zeros(1, int), width))
        size = sum(part.nbytes for part in node.fits)
        with route.shaping():
            room = for_backend(cpu=2**20, accelerator=_ACCELERATOR_BYTES // width) // size
            self.batch = (
                1 << int(np.clip(room, 8, for_backend(cpu=64, accelerator=4096))).bit_length() - 1
            )
        self._static, self.tops = (determinant, self.batch), np.zeros(route.executor.size, int)
        self._blank = jax.tree.map(lambda field: field[:0], node)
        self.stock = min(_STOCK, 32 * self.batch)
        # A step pushes at most a batch more than it pops, and takes a free column from each node.
        self._capacity = self.stock + 2 * _DELIVERY + self.batch * (width + 2)
        self._stolen = np.full((route.executor.size, _MOST_STOLEN), self._capacity, np.int32)
        self._held: tuple | None = ()
        self._call(_empty, (self._capacity,), None, [node] * route.executor.size)

    def __len__(self) -> int:
        return self.waiting.count + int(self.tops.sum())

    def _typed(self, batch: Batch) -> Batch:
        return jax.tree.map(
            lambda f: f.astype(self.route.dtype, copy=False) if f.dtype == float else f, batch
        )

    def _call(self, kernel: Any, static: tuple, shared: Any, shares: list) -> list:
        with self.route.precision():
            results, self._held = self.executor.resume(kernel, static, shared, shares, self._held)
        return results

    def take(self, batch: Batch, rows: np.ndarray) -> np.ndarray:
        """Keep those of the rows that fit, and whose updates are accurate enough; give the rest."""
        nodes = rows_of(batch.nodes, rows)
        fits, lower = nodes.free.sum(1) <= self.width, np.zeros(len(rows))
        if self.route.single:
            lower = drift(nodes, self.eps)
            fits &= lower <= self.eps**0.25
        if fits.any():
            nodes, matrices = resized(batch, rows[fits], self.width)
            nodes = nodes._replace(level=nodes.level - 2 * lower[fits])
            self.waiting.put(Batch(nodes, matrices), np.arange(fits.sum()))
        return rows[~fits]

    @property
    def hungry(self) -> bool:
        return len(self) < self.stock * len(self.tops)

    def _feed(self) -> None:
        while self.waiting.count and (low := np.flatnonzero(self.tops < self.stock)).size:
            shares = [(self._blank, 0)] * len(self.tops)
            for turn, lane in enumerate(low):
                if count := min(_DELIVERY, -(-self.waiting.count // (len(low) - turn))):
                    shares[lane] = self._typed(self.waiting.pop(count)), count
                    self.tops[lane] += count
            full = [
                (jax.tree.map(lambda f: padded(f, _DELIVERY), some), np.int32(count))
                for some, count in shares
            ]
            self._call(_admit, (), None, full)

    def round(self, rules: Rules) -> tuple[Finalists, int, int]:
        """The finalists, and how many candidates were scored and nodes expanded."""
        self._feed()
        rules = rules._replace(limits=np.ascontiguousarray(rules.limits[:, : self.width + 1]))
        shares = [(stolen, np.int32(self.steps)) for stolen in self._stolen]
        rounds: list[Round] = self._call(explore, self._static, rules, shares)
        self._stolen = np.full_like(self._stolen, self._capacity)
        self.tops = np.array([done.top for done in rounds])
        # Short rounds share out the work and tighten the limits early.
        steps = 2 * self.steps if self.tops.all() or self.waiting.count else self.steps // 2
        self.steps = min(max(steps, _FIRST_STEPS), _MOST_STEPS)
        finalists = joined(*(rows_of(done.finalists, slice(int(done.found))) for done in rounds))
        return (
            finalists,
            sum(int(done.scored) for done in rounds),
            sum(int(done.expanded) for done in rounds),
        )

    def _open(self) -> list[tuple[Nodes, np.ndarray]]:
        """Each lane's nodes, without their matrices, and the places of those that are open."""
        found = []
        for nodes, top, stolen in zip(
            self.executor.fetch(lambda stack: stack.nodes, self._held),
            self.tops,
            self._stolen,
            strict=True,
        ):
            found.append((nodes, np.setdiff1d(np.flatnonzero(nodes.level[:top] < np.inf), stolen)))
        return found

    def nodes(self) -> list[Nodes]:
        """Every open node."""
        return nodes_of(self.waiting.pieces) + [rows_of(*lane) for lane in self._open()]

    def steal(self, rules: Rules) -> list[Nodes]:
        """If a lane has nothing to do, every other one of the others' bulkiest nodes."""
        if self.tops.all() or self.waiting.count or self.tops.max() < 2:
            return []
        taken = []
        for stolen, (nodes, places) in zip(self._stolen, self._open(), strict=True):
            if len(places) > 1:
                places = places[
                    np.argsort(-bulk(rows_of(nodes, places), rules.limits), stable=True)
                ]
            places = places[1 : 2 * _MOST_STOLEN : 2]
            stolen[: len(places)] = places
            taken.append(rows_of(nodes, places))
        return taken
