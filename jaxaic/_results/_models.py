"""One model, and tables of them."""

import reprlib
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

import numpy as np

from jaxaic._results._display import MOST_ROWS, Page, Shown, Table, counted, listing, name_of
from jaxaic._results._estimates import Average, Estimates
from jaxaic._results._export import frame_of
from jaxaic._results._fitting import Fit, fitter
from jaxaic._results._weights import shares
from jaxaic.criteria import Criterion
from jaxaic.problems import Problem

_NO_TERMS = "(none)"
_CELL = 88
# Counts this large come from the number of responses, and bury how the models differ.
_MOST_PARAMETERS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Model(Estimates):
    """One candidate: a row of a result's table, which is fitted when first asked for estimates.

    Attributes:
        terms: Its terms' labels.
        mask: bool[K], its columns.
        score: Its score.
        delta: How far that is above the best score.
        weight: Its Akaike weight, on the scale of the result's `weights`.
    """

    problem: Problem
    _criterion: Criterion
    terms: tuple[Hashable, ...]
    mask: np.ndarray
    score: float
    delta: float
    weight: float

    @property
    def parameters(self) -> int:
        """The number of coefficients, intercepts and covariance parameters, as R counts `df`.

        The covariance has p(p+1)/2, but 1 under `spherical` and p under `diagonal`. Columns
        that overlapping factors repeat count once.
        """
        problem, p = self.problem, self.problem.p
        size = int(problem.spanning(self.mask).sum())
        covariance = {"spherical": 1, "diagonal": p}.get(self._criterion.name, p * (p + 1) // 2)
        return problem.coefficient_count(size) + covariance

    @cached_property
    def _fit(self) -> Fit:
        return fitter(self.problem, self._criterion)(self.mask)

    def __repr__(self) -> str:
        return f"<model {terms_text(self.terms)}: score {self.score:.3f}, weight {self.weight:.3f}>"


def terms_text(terms: Sequence[Hashable], room: int = _CELL) -> str:
    return listing([name_of(term) for term in terms], room) or _NO_TERMS


def change_text(
    terms: Sequence[Hashable], reference: Sequence[Hashable], row: int, room: int = _CELL
) -> str:
    """A long list of terms as its changes to the one in `row`, if those are fewer."""
    names = [name_of(term) for term in terms]
    own, others = set(terms), set(reference)
    changes = [f"+{name_of(term)}" for term in terms if term not in others]
    changes += [f"-{name_of(term)}" for term in reference if term not in own]
    if len(", ".join(names)) <= room // 2 or not 0 < len(changes) < len(names):
        return terms_text(terms, room)
    return f"[{row}] {listing(changes, room, ' ')}"


def _positions(index: Any, count: int) -> np.ndarray:
    """The position or positions among `count` models that integers or booleans stand for."""
    wanted = np.asarray(index)
    if wanted.dtype == bool and wanted.ndim == 1:
        if len(wanted) != count:
            raise IndexError(
                f"A boolean index needs an entry for each of the {counted(count, 'model')}, and "
                f"this has {len(wanted):,}."
            )
        return np.flatnonzero(wanted)
    whole = wanted.dtype.kind in "iu" or isinstance(index, int) or wanted.shape == (0,)
    if not whole or wanted.ndim > 1 or isinstance(index, tuple):
        raise TypeError(
            f"Models are indexed by a position, a slice, a list of positions or a boolean for each "
            f"model, not by {reprlib.repr(index)}."
        )
    if (outside := (wanted < -count) | (wanted >= count)).any():
        raise IndexError(f"Position {wanted[outside][0]} is outside the {counted(count, 'model')}.")
    return wanted.astype(int)


class Models(Shown, Sequence[Model]):
    """A sequence of models that prints as a table.

    A slice, a list of positions or a boolean for each model gives another, as in
    `result.models[result.deltas < 2]`.
    """

    def __init__(self, models: Sequence[Model], growing: bool = False) -> None:
        self._models, self._growing = tuple(models), growing

    def __len__(self) -> int:
        return len(self._models)

    def __iter__(self) -> Iterator[Model]:
        return iter(self._models)

    @overload
    def __getitem__(self, at: int) -> Model: ...
    @overload
    def __getitem__(self, at: slice | list[int] | np.ndarray) -> "Models": ...
    def __getitem__(self, at: Any) -> "Model | Models":
        if isinstance(at, slice):
            return Models(self._models[at], self._growing)
        positions = _positions(at, len(self))
        if not positions.ndim:
            return self._models[int(positions)]
        return Models([self._models[position] for position in positions], self._growing)

    def to_frame(self, library: str = "pandas") -> Any:
        """A "pandas" or "polars" frame of `terms`, `parameters`, `score`, `delta` and `weight`."""
        terms = [", ".join(map(str, model.terms)) or _NO_TERMS for model in self]
        names = "parameters", "score", "delta", "weight"
        numbers = {name: np.array([getattr(model, name) for model in self]) for name in names}
        return frame_of({"terms": terms} | numbers, library)

    def average(self) -> Average:
        """The estimates averaged over these models, with their weights scaled to sum to 1."""
        if not self:
            raise ValueError("There are no models to average.")
        scores, masks = [model.score for model in self], [model.mask for model in self]
        return Average(self, shares(np.array(scores), np.array(masks)))

    def _page(self) -> Page:
        rows = []
        for at, model in enumerate(self._models[:MOST_ROWS]):
            reference = max(at - 1, 0) if self._growing else 0
            rows.append(
                [
                    f"[{at}]",
                    change_text(model.terms, self[reference].terms, reference),
                    str(model.parameters),
                    "exact fit" if model.score == -np.inf else f"{model.score:.3f}",
                    f"{model.delta:.3f}",
                    f"{model.weight:.3f}",
                ]
            )
        table = Table(["", "terms", "parameters", "score", "delta", "weight"], rows, "><>>>>")
        if rows and min(model.parameters for model in self[:MOST_ROWS]) > _MOST_PARAMETERS:
            table = table.without("parameters")
        if len(self) > len(rows):
            return [table, f"{counted(len(self), 'model')} in all: see to_frame()."]
        return [table]


class ConfidenceSet(Models):
    """The fewest of the best models whose weights sum to a level, from `Result.confidence_set`.

    Attributes:
        level: The level asked for.
        weight: The sum of these models' weights.
        reached: Whether the listed models were enough to reach the level.
    """

    def __init__(self, listed: Sequence[Model], level: float, over: str) -> None:
        sums = np.cumsum([model.weight for model in listed])
        # Weights that sum to 1 may round to a little less.
        short = sums < level - 1e-9
        super().__init__(listed[: int(short.sum()) + 1])
        self.level, self.weight, self.reached = level, float(sums[len(self) - 1]), not short[-1]
        self._over = over

    def _verdict(self) -> str:
        held = f"{self.weight:.1%} of the weight of {self._over}"
        if self.reached:
            return (
                f"{100 * self.level:g}% confidence set: {counted(len(self), 'model')} with {held}."
            )
        return (
            f"The listed models do not reach {100 * self.level:g}%: they hold {held}. "
            f"Call select with a larger top than {len(self)}."
        )

    def _page(self) -> Page:
        return [self._verdict(), *super()._page()]
