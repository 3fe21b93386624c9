"""The minors of every neighbour of many models, kept up to date by the sweep operator.

Once a model's columns are swept into a Gram matrix (Goodnight 1979), a move multiplies its minor
by the absolute determinant of the move's own block. A sweep on the pivot p = M_jj is a rank-one
update off the diagonal:

    M - rr′/p,    where r is row j of M, but r_j = p - 1 as j comes and p + 1 as it goes.

So M is never formed. Each chain keeps its rows r, from which any row of M is one product.

A trace is the derivative of a log determinant, and is carried as an imaginary part:
log|A + iεH| = log|A| + iε tr(A⁻¹H) to within ε² (Squire and Trapp 1998).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxaic._chains._moves import Moves
from jaxaic._scoring import Scorer
from jaxaic._typing import Array, Bool, Float, Int, Shaped
from jaxaic.linalg import (
    Gram,
    Series,
    Subsets,
    eliminated,
    fold,
    listed,
    namespace,
    updated,
)

_IMAGINARY_STEP = 2.0**-40


class _Requests(Subsets):
    """Notes which matrices A + tH a criterion reads, and to what order in t."""

    def __init__(self, like: Array) -> None:
        self.pencils: dict[tuple[int, int], tuple[Gram, Gram | None]] = {}
        self.order, self._zero = 0, namespace(like).zeros_like(like, shape=1)

    def total(self, values: Array) -> Array:
        return self._zero

    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        self.pencils[id(a), id(h)], self.order = (a, h), max(self.order, order)
        return [self._zero] * (order + 1)


class Swept(NamedTuple):
    """Each chain's swept matrices, which are scaled to a unit diagonal.

    Attributes:
        mask: The columns that are swept in.
        rows: The r of each sweep so far.
        reciprocals: Their 1/p, or 0 for a chain that stood still.
        sweeps: The number of sweeps.
        entries: The diagonal of M, and then the entries that `Blocks.pairs` lists.
        log_det: The model's own log minors.
    """

    mask: Bool[Array, "chains columns"]
    rows: Shaped[Array, "chains matrices capacity columns"]
    reciprocals: Shaped[Array, "chains matrices capacity"]
    sweeps: Int[Array, ""] | int
    entries: Shaped[Array, "chains matrices entries"]
    log_det: Shaped[Array, "chains matrices"]


class Sweeper:
    """Sweeps the matrices that one scorer reads. A minor that rounding may have spoilt is NaN."""

    def __init__(self, scorer: Scorer, moves: Moves, requests: _Requests, columns: int) -> None:
        self.scorer, self.moves, self.places = scorer, moves, list(requests.pencils)
        self.xp = xp = namespace(scorer.problem.finite)
        self._pencils, self._columns = list(requests.pencils.values()), xp.arange(columns)
        self._least_pivot = float(np.finfo(scorer.problem.dtype).eps) ** 0.4
        diagonal = self._read(lambda gram: gram.diagonal[:columns])
        self._scale, self.unscaling = diagonal.real**-0.5, self.by_move(xp.log(diagonal.real))
        self._entries = diagonal / diagonal.real
        if moves.blocks is not None:
            i, j = pairs = moves.blocks.pairs
            beside = self._read(lambda gram: gram.blocks(pairs)[0, 1])
            beside = beside * self._scale[:, i] * self._scale[:, j]
            self._entries = xp.concatenate([self._entries, beside], axis=1)

    @classmethod
    def of(cls, scorer: Scorer, moves: Moves, columns: int) -> "Sweeper | None":
        """None if the criterion reads anything but sums, minors and traces of fixed matrices."""
        if not scorer.shares_grams:
            return None
        scorer.scores(requests := _Requests(scorer.problem.finite.astype(scorer.problem.dtype)))
        return cls(scorer, moves, requests, columns) if requests.order < 2 else None

    def _read(self, read: Callable[[Gram], Array]) -> Array:
        """Some entries of each A + iεH, stacked on the last axis but one."""
        found = [
            read(a) if h is None else read(a) + 1j * _IMAGINARY_STEP * read(h)
            for a, h in self._pencils
        ]
        if found:
            return self.xp.stack(found, axis=-2)
        none = Gram.of(self.xp.zeros((len(self._columns), 0), self.scorer.problem.dtype))
        return read(none)[..., None, :][..., :0, :]

    def by_move(self, values: Float[Array, "*stack columns"]) -> Float[Array, "*stack moves"]:
        """The sum of the values over each move's columns."""
        if self.moves.blocks is None:
            return values
        return self.xp.where(self.moves.columns >= 0, values[..., self.moves.columns], 0).sum(-1)

    def start(self, mask: Bool[Array, "chains columns"], width: int, spare: int) -> Swept:
        """Sweep in up to `width` columns of each model, with room for `spare` more sweeps."""
        xp, sizes = self.xp, mask.sum(1)
        indices, used = listed(mask, width)
        entries = xp.tile(self._entries, (len(mask), 1, 1))
        shape = *entries.shape[:2], width + spare
        rows = (np.empty if xp is np else xp.zeros)((*shape, mask.shape[1]), entries.dtype)
        log_det = xp.where(sizes[:, None] > width, np.nan, xp.zeros(shape[:2], entries.dtype))
        empty = Swept(xp.zeros_like(mask), rows, xp.zeros(shape, rows.dtype), 0, entries, log_det)
        return self.toggled(empty, xp.where(used, indices, -1))

    def toggled(self, swept: Swept, columns: Int[Array, "chains width"]) -> Swept:
        """Sweep each chain's columns in or out. Each list is filled up with -1."""
        longest = (columns >= 0).sum(1).max()
        return fold(lambda slot, swept: self._sweep(swept, columns[:, slot]), longest, swept)

    def _sweep(self, swept: Swept, column: Int[Array, " chains"]) -> Swept:
        xp, (mask, rows, reciprocals, sweeps, entries, log_det) = self.xp, swept
        chains, moving, j = xp.arange(len(column)), column[:, None] >= 0, xp.maximum(column, 0)
        sign = 1 - 2 * mask[chains, j, None].astype(np.int8)
        pivot, scale = entries[chains, :, j], self._scale.T[j]
        reciprocal = xp.where(moving, 1 / pivot, 0)

        past = np.s_[:sweeps] if xp is np else np.s_[:]
        multiples = rows[chains, :, past, j] * reciprocals[:, :, past]
        row = self._read(lambda gram: gram.between(j, self._columns))
        row = (
            row * scale[..., None] * self._scale
            - (multiples[:, :, None] @ rows[:, :, past])[:, :, 0]
        )
        row = xp.where(moving[..., None], updated(row, np.s_[chains, :, j], pivot - sign), 0)

        products = row * row
        if self.moves.blocks is not None:
            first, second = self.moves.blocks.pairs
            products = xp.concatenate([products, row[..., first] * row[..., second]], axis=2)
        entries = entries - products * reciprocal[..., None]
        change = self._log(sign * pivot) - 2 * sign * xp.log(scale)
        return Swept(
            mask ^ (column[:, None] == self._columns),
            updated(rows, np.s_[:, :, sweeps], row),
            updated(reciprocals, np.s_[:, :, sweeps], reciprocal),
            sweeps + 1,
            updated(entries, np.s_[chains, :, j], xp.where(moving, -reciprocal, pivot)),
            log_det + xp.where(moving, change, 0),
        )

    def _log(self, pivots: Array) -> Array:
        """The logarithm, or NaN for a pivot that is near cancellation."""
        xp = self.xp
        logs = xp.log(xp.where(pivots.real > self._least_pivot, pivots.real, np.nan))
        return logs + 1j * (pivots.imag / pivots.real) if xp.iscomplexobj(pivots) else logs

    def _log_blocks(self, swept: Swept, places: Int[Array, "width width moves"]) -> Array:
        """The log absolute determinants of some moves' blocks, `[chains, matrices, moves]`."""
        matrices, logs = [self.xp.moveaxis(swept.entries[..., places], (2, 3), (0, 1))], []
        sign = 1 - 2 * swept.mask[:, None, places[0, 0]].astype(np.int8)
        for slot in reversed(range(len(places))):
            (pivot,), matrices = eliminated(matrices, slot, slice(slot))
            logs.append(self._log(sign * pivot))
        return sum(logs[1:], logs[0])

    def scores(self, swept: Swept) -> Float[Array, "chains moves_and_own"]:
        """The score after each move, and last the model's own; NaN where rounding may tell."""
        xp, blocks, columns = self.xp, self.moves.blocks, self.moves.columns
        signs = 1 - 2 * swept.mask.astype(self._scale.dtype)
        if blocks is None:
            changes = self._log(signs[:, None] * swept.entries)
        else:
            signs = signs[:, columns[:, 0]]
            by_width = [self._log_blocks(swept, places) for places in blocks.by_width]
            changes = xp.concatenate(by_width, axis=2)[..., blocks.order]
        family = _Neighbours(self, swept, signs, changes)
        scores = self.scorer.scores(family).reshape(len(signs), -1)
        return xp.where(xp.isnan(family.logs.real.sum(1)), np.nan, scores)


class _Neighbours(Subsets):
    """Each chain's model after each move and then as it is, chain by chain."""

    def __init__(self, sweeper: Sweeper, swept: Swept, signs: Array, changes: Array) -> None:
        self._sweeper, self._mask, self._signs = sweeper, swept.mask.astype(signs.dtype), signs
        self.logs = self._after(swept.log_det, changes + signs[:, None] * sweeper.unscaling)

    def _after(self, own: Array, changes: Array) -> Array:
        return self._sweeper.xp.concatenate([own[..., None] + changes, own[..., None]], axis=-1)

    def total(self, values: Array) -> Array:
        values = values[: self._mask.shape[1]]
        return self._after(self._mask @ values, self._signs * self._sweeper.by_move(values)).ravel()

    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        logs = self.logs[:, self._sweeper.places.index((id(a), id(h)))].ravel()
        return [logs.real, logs.imag / _IMAGINARY_STEP] if order else [logs.real]
