"""Families of subsets whose principal minors are found together."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaic._typing import Array, Bool, Float, Int
from jaxaic.linalg._arrays import namespace, on_host, padded, take
from jaxaic.linalg._minors._elimination import Series, log_minors
from jaxaic.linalg._minors._gram import Gram, Pairs, square
from jaxaic.linalg._minors._packed import lower_triangle, packed_log_minors

PerSubset: TypeAlias = Float[Array, "B ..."]


def listed(
    masks: Bool[Array, "*batch K"], width: int
) -> tuple[Int[Array, "*batch w"], Bool[Array, "*batch w"]]:
    """The first `width` true positions of each mask, and which of those slots are used."""
    if on_host(masks):
        first = np.argsort(~masks, kind="stable")[..., :width]
        return first, np.arange(first.shape[-1]) < masks.sum(-1, keepdims=True)
    used, indices = lax.top_k(masks.astype(np.float32), width)
    return indices, used > 0


def pencil(read: Callable[[Gram], Array], a: Gram, h: Gram | None, order: int) -> Series:
    """Some entries of A + tH, as a series up to t to the power `order`."""
    terms = [read(gram) for gram in (a, h)[: order + 1] if gram is not None]
    return terms + [namespace(terms).zeros_like(terms[0]) for _ in range(order - 1)]


class Subsets(ABC):
    """A batch of subsets of K columns. A result is NaN where a matrix is not positive definite."""

    @abstractmethod
    def total(self, values: Float[Array, "K ..."]) -> PerSubset:
        """The sum of the columns' values over each subset."""

    def size(self, ones: Float[Array, "K"]) -> PerSubset:
        """The `total` of ones, which some families know already."""
        return self.total(ones)

    @abstractmethod
    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        """The series of log|A + tH| on each subset, up to t to the power `order`."""

    def log_ratio(self, c: Gram, a: Gram) -> PerSubset:
        """log|C| - log|A| on each subset."""
        return self.series(c)[0] - self.series(a)[0]

    def trace(self, a: Gram, h: Gram) -> PerSubset:
        """tr(A⁻¹H) on each subset."""
        log, trace = self.series(a, h, 1)
        return namespace(log).where(log > -np.inf, trace, np.nan)

    def square_trace(self, a: Gram, h: Gram) -> PerSubset:
        """tr((A⁻¹H)²) on each subset."""
        return -2 * self.series(a, h, 2)[2]


class Unrelated(Subsets):
    """Subsets that share no work, so each has its own LDL′ factorisation of up to `width` slots."""

    @property
    @abstractmethod
    def width(self) -> int: ...

    @abstractmethod
    def longest(self) -> Int[Array, ""] | np.integer:
        """The count of slots from which on none is used."""

    @abstractmethod
    def slots(self, width: int) -> Int[Array, "width B"]:
        """The columns in the first slots."""

    @abstractmethod
    def used_slots(self, width: int) -> Bool[Array, "width B"]:
        """Which of those count."""

    def total(self, values: Float[Array, "K ..."]) -> PerSubset:
        chosen = take(values, self.slots(self.width))
        used = _widened(self.used_slots(self.width), chosen.ndim)
        return namespace(chosen).where(used, chosen, 0).sum(0)

    def eliminate(
        self,
        read: Callable[[Array, Pairs], Series],
        order: int,
        lanes: int = 0,
        ratio: bool = False,
    ) -> Series:
        """The series of log determinants of the matrices whose entries `read` gives.

        It takes slots `[w, B]` and pairs of them, and gives `[*pairs, 1, B]`, followed by as many
        further axes as there are `lanes`. For a `ratio`, that axis of 1 holds two matrices.
        """
        longest = self.longest()
        if not on_host(longest):
            logs = packed_log_minors(
                lambda width: read(self.slots(width), lower_triangle(width)),
                lambda width: _widened(self.used_slots(width)[:, None], 3 + lanes),
                width=self.width,
                longest=jnp.asarray(longest),
                order=order,
                ratio=ratio,
            )
            return [log[0] for log in logs]
        width = int(longest)
        first, *others = read(self.slots(width), square(width))
        if not (used := self.used_slots(width)).all():
            used = (used[:, None] & used)[:, :, None]
            first = np.where(used, first, np.eye(width, dtype=first.dtype)[..., None, None])
            others = [np.where(used, term, 0) for term in others]
        return [log[0] - log[1] if ratio else log[0] for log in log_minors([first, *others])]

    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        def read(slots: Array, pairs: Pairs) -> Series:
            return pencil(lambda gram: _together([gram], slots, pairs), a, h, order)

        return self.eliminate(read, order, a.diagonal.ndim - 1)

    def log_ratio(self, c: Gram, a: Gram) -> PerSubset:
        # One elimination of both makes half as much to compile.
        lanes = a.diagonal.ndim - 1
        return self.eliminate(lambda *at: [_together([c, a], *at)], 0, lanes, ratio=True)[0]


def _together(grams: list[Gram], slots: Array, pairs: Pairs) -> Array:
    entries = [gram.entries(slots, pairs) for gram in grams]
    return namespace(entries).stack(entries, pairs[0].ndim)


def _widened(array: Array, axes: int) -> Array:
    return array.reshape(array.shape + (1,) * (axes - array.ndim))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Listed(Unrelated):
    """A list of columns for each subset, of which the `used` slots count."""

    indices: Int[Array, "w B"]
    used: Bool[Array, "w B"]

    @property
    def width(self) -> int:
        return len(self.used)

    def longest(self) -> Int[Array, ""] | np.integer:
        xp = namespace(self)
        return xp.max(self.used.any(1) * xp.arange(1, self.width + 1), initial=0)

    def slots(self, width: int) -> Int[Array, "width B"]:
        return padded(self.indices[:width], width)

    def used_slots(self, width: int) -> Bool[Array, "width B"]:
        return padded(self.used[:width], width)
