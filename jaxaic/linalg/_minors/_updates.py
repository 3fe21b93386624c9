"""Families of subsets that one factorisation serves: a subset's neighbours, and its prefixes.

Let A_SS = LL′ be the Cholesky factorisation on a base subset S. Bordering it with a column j gives

    ┌ A_SS  a_j ┐   ┌ L   0 ┐ ┌ L′  z ┐      z = L⁻¹ a_j,
    └ a_j′ A_jj ┘ = └ z′  d ┘ └ 0   d ┘      d² = A_jj - z′z,

so adding j multiplies the minor by d². Dropping column i multiplies it by (A_SS⁻¹)_ii, which is
minus the same expression with -e_i for a_j and 0 for A_jj. These are the entries of A once S has
been swept (Goodnight 1979), and several changes take the determinant of their block.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from jaxaic._typing import Array, Bool, Float, Int
from jaxaic.linalg._arrays import namespace, padded, take
from jaxaic.linalg._inverse import cholesky
from jaxaic.linalg._minors._elimination import Series, log_minors, product_removed
from jaxaic.linalg._minors._gram import Gram
from jaxaic.linalg._minors._subsets import Listed, Subsets, pencil


class _Factored:
    """A + tH on one list of columns, where A = LL' and N = L⁻¹HL⁻ᵀ."""

    def __init__(self, columns: Listed, a: Gram, h: Gram | None, order: int) -> None:
        xp, indices, used = namespace(columns, a), columns.indices, columns.used
        blocks = pencil(lambda gram: gram.blocks(indices)[..., 0], a, h, min(order, 1))
        identity = xp.eye(len(indices), dtype=blocks[0].dtype)
        self.factor, self.inverse = cholesky(xp.where(used & used.T, blocks[0], identity))
        self._well_conditioned = xp is np and np.abs(self.inverse).max(initial=0) < 8
        # What each column adds to the series of the log determinant, after those before it.
        self.steps = [2 * xp.log(xp.diag(self.factor))]
        if order:
            self.n = self.whitened(self.whitened(xp.where(used & used.T, blocks[1], 0)).T)
            self.steps.append(xp.diag(self.n))
        if order > 1:
            self.steps.append(self.steps[1] ** 2 / 2 - xp.sum(xp.tril(self.n) ** 2, axis=1))

    def whitened(self, rows: Float[Array, "w m"]) -> Float[Array, "w m"]:
        """L⁻¹ rows. One step of iterative refinement makes it as accurate as substitution."""
        first = self.inverse @ rows
        if self._well_conditioned:
            return first
        return first + self.inverse @ (rows - self.factor @ first)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prefixes(Subsets):
    """The first 1, 2, ... columns of one list `[w, 1]`."""

    columns: Listed

    def total(self, values: Float[Array, "K"]) -> Float[Array, "B"]:
        return (take(values, self.columns.indices) * self.columns.used)[:, 0].cumsum()

    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        return [steps.cumsum() for steps in _Factored(self.columns, a, h, order).steps]


class _Side(NamedTuple):
    """Changes `[w, B]` as the swept matrix sees them. Its entries are those outside less Z'U."""

    changes: Listed
    outside: Bool[Array, "w B"]  # whether a slot adds a column
    z: Series  # each [width of the base, w, B]
    u: Series
    blocks: Series  # each [w, w, B]

    @property
    def signs(self) -> Int[Array, "w B"]:
        """Those of the pivots: negative where a column goes."""
        return 1 - 2 * (self.changes.used & ~self.outside).astype(np.int8)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Toggles(Subsets):
    """One subset after a first change and a second, for all pairs of them, row by row.

    A change takes some columns out of the subset and puts others in. Once the subset is swept
    into a matrix, that multiplies its minor by the determinant of those columns' block.

    Attributes:
        mask: The subset.
        base: The same as one list `[w, 1]`.
        firsts: Batches of changes. In each change, the columns that go are listed last.
        seconds: More of them, which have no column in common with a first.
    """

    mask: Bool[Array, "K"]
    base: Listed
    firsts: tuple[Listed, ...]
    seconds: tuple[Listed, ...]

    def total(self, values: Float[Array, "K"]) -> Float[Array, "B"]:
        xp = namespace(self, values)
        signed = xp.where(self.mask, -1, 1) * values[: len(self.mask)]
        first, second = (
            xp.concatenate([changes.total(signed) for changes in side])
            for side in (self.firsts, self.seconds)
        )
        return (self.base.total(values) + first[:, None] + second).ravel()

    def _side(self, changes: Listed, base: _Factored, a: Gram, h: Gram | None, order: int) -> _Side:
        xp, rows, columns = namespace(self, a), self.base.indices[:, 0], changes.indices.ravel()
        outside = changes.used & ~take(self.mask, changes.indices)
        border = pencil(lambda gram: gram.between(rows, columns), a, h, min(order, 1))
        border = [xp.where(self.base.used & outside.ravel(), term, 0) for term in border]
        border[0] -= (rows[:, None] == columns) & self.base.used & changes.used.ravel()
        z = [base.whitened(term) for term in border]
        u = z[:1]
        for power in range(1, order + 1):  # (I + tN)⁻¹ Z
            u.append((z[1] if power == 1 else 0) - base.n @ u[-1])
        z, u = ([term.reshape(len(rows), *outside.shape) for term in terms] for terms in (z, u))
        own = pencil(lambda gram: gram.blocks(changes.indices), a, h, order)
        own = [xp.where(outside[:, None] & outside, term, 0) for term in own]
        own[0] += xp.eye(len(outside), dtype=bool)[..., None] & ~changes.used
        blocks = product_removed(own, z, u, lambda z, u: xp.einsum("kib,kjb->ijb", z, u))
        return _Side(changes, outside, z, u, blocks)

    def _pairs(self, first: _Side, second: _Side, a: Gram, h: Gram | None, order: int) -> Series:
        """What each pair of changes adds to the series, `[B1, B2]`."""
        xp = namespace(self, a)
        (high, down), (wide, across) = first.outside.shape, second.outside.shape
        if (high, down) == (0, 1):  # The first change is none.
            return [log[None] for log in log_minors(second.blocks, second.signs)]
        ends = first.changes.indices.ravel(), second.changes.indices.ravel()
        cross = pencil(lambda gram: gram.between(*ends), a, h, order)
        cross = [term * first.outside.reshape(-1, 1) * second.outside.ravel() for term in cross]
        left, right = (
            [t.reshape(len(t), end.size) for t in terms]
            for terms, end in ((first.z, ends[0]), (second.u, ends[1]))
        )
        cross = product_removed(cross, left, right, lambda z, u: z.T @ u)

        def joined(one: Array, two: Array, between: Array) -> Array:
            between = between.reshape(high, down, wide, across).transpose(0, 2, 1, 3)
            one = xp.broadcast_to(one[..., None], (high, high, down, across))
            two = xp.broadcast_to(two[:, :, None], (wide, wide, down, across))
            rows = [two, between.swapaxes(0, 1)], [between, one]
            return xp.concatenate([xp.concatenate(row, axis=1) for row in rows])

        matrices = list(map(joined, first.blocks, second.blocks, cross))
        both = xp.concatenate(
            [
                xp.broadcast_to(second.signs[:, None], (wide, down, across)),
                xp.broadcast_to(first.signs[..., None], (high, down, across)),
            ]
        )
        return log_minors(matrices, both)

    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        xp, base = namespace(self, a), _Factored(self.base, a, h, order)
        firsts, seconds = (
            [self._side(changes, base, a, h, order) for changes in side]
            for side in (self.firsts, self.seconds)
        )
        pairs = [[self._pairs(one, two, a, h, order) for two in seconds] for one in firsts]
        return [
            steps.sum() + xp.block([[pair[power] for pair in row] for row in pairs]).ravel()
            for power, steps in enumerate(base.steps)
        ]

    def listed(self, positions: Int[Array, "B"]) -> Listed:
        """The subsets at these positions of the family, for matrices that they do not share."""
        xp = namespace(self, positions)
        across = sum(changes.used.shape[1] for changes in self.seconds)
        sides = (self.firsts, positions // across), (self.seconds, positions % across)
        picked = [_picked(side, at) for side, at in sides]
        indices, used = jax.tree.leaves(jax.tree.map(lambda *two: xp.concatenate(two), *picked))
        gone = ((self.base.indices[:, None] == indices) & used).any(1)
        return Listed(
            xp.concatenate([indices, xp.broadcast_to(self.base.indices, gone.shape)]),
            xp.concatenate([used & ~take(self.mask, indices), self.base.used & ~gone]),
        )


def _picked(batches: tuple[Listed, ...], at: Int[Array, "B"]) -> Listed:
    xp, width = namespace(batches), max(len(changes.used) for changes in batches)
    return jax.tree.map(
        lambda *parts: xp.concatenate([padded(p, width) for p in parts], 1)[:, at], *batches
    )
