"""Families of subsets whose principal minors are found together."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from jax import lax

from jaxaic.linalg._arrays import Array, namespace, on_host, take
from jaxaic.linalg._elimination import Series, log_minors
from jaxaic.linalg._gram import Gram

_MOST_COUNTED = 64


def listed(masks: Array, width: int) -> tuple[Array, Array]:
    """The first `width` true positions of `masks[..., K]`, and which of those slots are used."""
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
    def total(self, values: Array) -> Array:
        """The sum of `values[K]` over each subset."""

    @abstractmethod
    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        """The series of log|A + tH| on each subset, up to t to the power `order`."""

    def log_ratio(self, c: Gram, a: Gram) -> Array:
        """log|C| - log|A| on each subset."""
        return self.series(c)[0] - self.series(a)[0]

    def trace(self, a: Gram, h: Gram) -> Array:
        """tr(A⁻¹H) on each subset."""
        log, trace = self.series(a, h, 1)
        return namespace(log).where(log > -np.inf, trace, np.nan)

    def square_trace(self, a: Gram, h: Gram) -> Array:
        """tr((A⁻¹H)²) on each subset."""
        return -2 * self.series(a, h, 2)[2]


class Unrelated(Subsets):
    """Subsets that share no work, each a list of up to `width` columns."""

    @property
    @abstractmethod
    def width(self) -> int: ...

    @abstractmethod
    def longest(self) -> Array:
        """The count of slots from which on none is used."""

    @abstractmethod
    def first(self, width: int) -> "Listed":
        """The first slots of each."""

    def eliminate(self, read: Callable[[Array], Series]) -> Series:
        """`log_minors` of the blocks `[w, w, ..., B]` that `read` gives for indices `[w, B]`."""
        longest = self.longest()
        xp = namespace(longest)

        def blocks(width: int) -> Series:
            lists = self.first(width)
            first, *others = read(lists.indices)
            spare = (np.newaxis,) * (first.ndim - 3)
            used = (lists.used[:, None] & lists.used)[:, :, *spare]
            identity = xp.eye(width, dtype=first.dtype)[:, :, *spare, None]
            return [xp.where(used, first, identity), *(xp.where(used, m, 0) for m in others)]

        return log_minors(blocks, int(longest) if xp is np else self.width, longest)

    def series(self, a: Gram, h: Gram | None = None, order: int = 0) -> Series:
        return self.eliminate(lambda indices: pencil(lambda g: g.blocks(indices), a, h, order))

    def log_ratio(self, c: Gram, a: Gram) -> Array:
        # One elimination of both makes half as much to compile.
        (logs,) = self.eliminate(lambda at: [namespace(at).stack([c.blocks(at), a.blocks(at)], 2)])
        return logs[0] - logs[1]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Listed(Unrelated):
    """Column lists `indices[w, B]`, of which the `used` slots count."""

    indices: Array
    used: Array

    @property
    def width(self) -> int:
        return len(self.used)

    def longest(self) -> Array:
        xp = namespace(self)
        return xp.max(self.used.any(1) * xp.arange(1, self.width + 1), initial=0)

    def first(self, width: int) -> "Listed":
        return Listed(self.indices[:width], self.used[:width])

    def total(self, values: Array) -> Array:
        return namespace(self, values).where(self.used, take(values, self.indices), 0).sum(0)


class Masked(Unrelated):
    """Boolean `masks[B, K]`, each cut to `width` columns. They are listed only as far as needed."""

    def __init__(self, masks: Array, width: int) -> None:
        self.masks, self._width, self.xp = masks, width, namespace(masks)
        self._running = None
        if masks.shape[1] <= _MOST_COUNTED and self.xp is not np:
            self._running = self.xp.tri(masks.shape[1], dtype=np.float32) @ masks.T.astype(
                np.float32
            )

    @property
    def width(self) -> int:
        return self._width

    def longest(self) -> Array:
        return self.xp.minimum(self.masks.sum(1).max(initial=0), self.width)

    def first(self, width: int) -> Listed:
        if self._running is None or not width:
            return Listed(*(part.T for part in listed(self.masks, width)))
        # Slot s holds the column where the running count passes s. This is quicker than top_k.
        xp, columns = self.xp, len(self._running)
        slots = xp.arange(width, dtype=np.float32)[:, None]
        indices = xp.sum(self._running[:, None] <= slots, axis=0, dtype=np.int32)
        return Listed(xp.minimum(indices, columns - 1), indices < columns)

    def total(self, values: Array) -> Array:
        return self.xp.where(self.masks, values[: self.masks.shape[1]], 0).sum(1)
