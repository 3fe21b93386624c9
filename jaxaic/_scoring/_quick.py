"""The quick route: a family of candidates from minors, with NaN where rounding may have told."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jaxaic._scoring._evaluation import score_values
from jaxaic._scoring._formula import Formula
from jaxaic._scoring._reads import statistics_read
from jaxaic.linalg import Array, Masked, Subsets, each, namespace, on_host, precise
from jaxaic.problems import FAMILIES, Problem, Regression

# Forming and eliminating a Gram matrix of unit columns moves it by about this many ε at the most.
_BACKWARD_ERROR = 4
# A shake is this many times larger, so that its effect stands clear of the rounding itself.
_AMPLIFICATION = 16


def tolerance(problem: Problem, dtype: Any, scores: Array = 0.0) -> Array:
    """The most error that the quick route lets pass in a score."""
    xp, eps = namespace(problem.finite, scores), float(np.finfo(dtype).eps)
    rows = problem.n if isinstance(problem, Regression) else problem.N
    wanted = (0.1 if eps > 1e-10 else 1e-6) * xp.maximum(1, rows / 100)
    # No route does much better than this, where there are many responses or the score is huge.
    floor = eps * xp.maximum(problem.entries, abs(scores) / 2)
    return xp.maximum(wanted, xp.where(rows <= 100, 16, 64) * floor)


def _static(default: Any = dataclasses.MISSING) -> Any:
    return field(default=default, metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scorer:
    """One criterion on one problem, with its Gram matrices. Build it outside any loop.

    Attributes:
        minors: None where the formula reads a statistic that minors do not give.
        magnification: The most that any score moves for each unit of error in the matrices.
        rounding: That of the problem's data.
        columns: The problem's, if the formula reads that number.
        relative: Whether scores leave out the part that all candidates share.
        guarded: Whether each score's error must be estimated, which doubles the work.
    """

    criterion: Formula
    problem: Problem
    minors: Any
    magnification: Array
    rounding: Array
    columns: int | None = _static()
    relative: bool = _static()
    guarded: bool = _static(True)

    @staticmethod
    @precise
    def of(criterion: Formula, problem: Problem, relative: bool = False) -> "Scorer":
        family, read = FAMILIES[problem.kind].minors, statistics_read(criterion, problem)
        ridge, minors, magnification = criterion._ridge_for(problem), None, math.inf
        if problem.columns and read <= family.names | family.shared_names:
            minors = family.of(problem, ridge, read)
            if on_host(minors) and problem.finite and np.isfinite(sum(minors.shared.values())):
                magnification = minors.magnification(problem, ridge)
        columns = problem.columns if "columns" in read else None
        scorer = Scorer(
            criterion,
            problem,
            minors,
            np.float64(magnification),
            problem.rounding,
            columns,
            relative,
        )
        return scorer.in_precision(problem.dtype) if magnification < math.inf else scorer

    def _shake(self, dtype: Any) -> Array:
        return _AMPLIFICATION * _BACKWARD_ERROR * float(np.finfo(dtype).eps) + self.rounding**2

    def in_precision(self, dtype: Any) -> "Scorer":
        """On the host: guarded unless the problem's conditioning vouches for every candidate."""
        error = self.magnification * self._shake(dtype) / _AMPLIFICATION
        return dataclasses.replace(self, guarded=not error <= tolerance(self.problem, dtype))

    def outline(self) -> "Scorer":
        """All that scoring by minors needs, in shapes that similar problems have in common."""
        problem = self.problem if self.minors is None else self.problem.outline()
        return dataclasses.replace(self, problem=problem, magnification=None)

    @property
    def needs(self) -> frozenset[str] | None:
        """The statistics that the formula reads, or None if minors cannot supply them all."""
        return None if self.minors is None else self.minors.needs

    @property
    def shares_grams(self) -> bool:
        """Whether all candidates take their minors from the same matrices, as updates require."""
        return self.minors is not None and not self.minors.needs & self.minors.listed_only

    def from_values(self, values: dict[str, Array]) -> Array:
        """Scores from the candidates' own statistics."""
        return score_values(
            self.criterion, self.problem, self.minors.shared, values, self.relative, self.columns
        )

    def quick(self, subsets: Subsets) -> Array:
        """Scores by minors; NaN where only the accurate route can tell."""
        problem, ridge = self.problem, self.criterion._ridge_for(self.problem)
        if not self.guarded:
            return self.from_values(self.minors(problem, ridge, subsets, None))
        xp = namespace(problem.finite)
        shakes = self._shake(problem.dtype) * xp.arange(2, dtype=problem.dtype)
        both = each(lambda shake: self.minors(problem, ridge, subsets, shake), shakes)
        values = {name: pair[0] for name, pair in both.items()}
        scores = self.from_values(values)
        # One statistic at a time, or their effects on the score could cancel.
        moved = xp.zeros_like(scores)
        for name in sorted(both.keys() & self.minors.needs - self.minors.plain.sums.keys()):
            shaken = self.from_values(values | {name: both[name][1]})
            moved = moved + xp.where(shaken == scores, 0, abs(shaken - scores))
        allowed = tolerance(problem, problem.dtype, xp.where(xp.isfinite(scores), scores, 0))
        sure = xp.isfinite(sum([*both.values(), *self.minors.shared.values()])).all(0)
        return xp.where(
            sure & (moved <= _AMPLIFICATION * allowed), scores, self._doubt(values["size"])
        )

    def _doubt(self, sizes: Array) -> Array:
        hopeless = self.minors.hopeless(self.problem, sizes)
        return namespace(sizes).where(hopeless, np.inf, np.nan).astype(self.problem.dtype)

    def quick_masks(self, masks: Array, width: int) -> Array:
        """`quick` for boolean `masks[B, K]`. Those of more than `width` columns are in doubt."""
        xp, sizes = namespace(masks), masks.sum(1)
        scores = self.quick(Masked(masks, width))
        return (
            scores
            if width >= masks.shape[1]
            else xp.where(sizes > width, self._doubt(sizes), scores)
        )
