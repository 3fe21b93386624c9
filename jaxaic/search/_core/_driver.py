"""One way of running a search's kernels: in NumPy, or compiled for devices in their precision."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence

import jax
import numpy as np

from jaxaic._devices import HOST, Executor, Host, shaped_for
from jaxaic._scoring import Scorer, double_device, tolerance
from jaxaic._typing import Array, Bool, Float, Scalar
from jaxaic.linalg import namespace, precise
from jaxaic.problems import FAMILIES


@precise
def _constant_part(shared: tuple, mask: Bool[Array, "K"]) -> Scalar:
    criterion, problem = shared
    family, ridge = FAMILIES[problem.kind], criterion._ridge_for(problem)
    statistics = family.statistics(problem, family.residuals(problem, ridge, mask, 1), ridge)
    return namespace(mask).asarray(criterion._evaluate(problem.kind, statistics).shared, float)


class Driver:
    """An executor with a precision.

    Scores reach 10⁶ and differ by 1. So in float32 (`single`), kernels leave out the `offset`
    that all scores have in common, and the host adds it back.
    """

    def __init__(self, scorer: Scorer, executor: Executor | Host, *, single: bool = False) -> None:
        self.executor, self.single, self.offset = executor, single, 0.0
        self.dtype = np.float32 if single else np.float64
        self._scorer = dataclasses.replace(scorer, relative=single)
        if single:
            criterion, problem = shared = scorer.criterion, scorer.problem
            double = HOST if criterion._takes_numpy(problem.kind) else Executor([double_device()])
            (part,) = double.run(_constant_part, (), shared, [np.zeros(problem.columns, bool)])
            self.offset = float(np.nan_to_num(part, posinf=0, neginf=0))

    @functools.cached_property
    def scorer(self) -> Scorer:
        """The scorer, where the executor's kernels can read it."""
        if isinstance(self.executor, Host):
            return self._scorer
        outline = self._scorer.in_precision(self.dtype).outline()
        with self.context():
            return self.executor.place(outline)

    @contextlib.contextmanager
    def context(self) -> Iterator[None]:
        """Set the precision for any use of the executor, and the platform for `for_backend`."""
        with jax.enable_x64(not self.single), shaped_for(self.executor.platform):
            yield

    def run(self, kernel: Callable, static: tuple, shared: object, tasks: Sequence) -> list:
        """Compute `kernel(*static, shared, task)` for each task."""
        with self.context():
            return self.executor.run(kernel, static, shared, tasks)

    def whole(self, scores: Float[Array, "*N"]) -> Float[np.ndarray, "*N"]:
        """Turn a kernel's scores into whole ones, in float64."""
        return np.asarray(scores, float) + self.offset

    def lower_bounds(self, scores: Float[np.ndarray, "*N"]) -> Float[np.ndarray, "*N"]:
        """Bound the true scores, given whole ones from this driver's Gram route."""
        varying = np.where(np.isfinite(scores), scores - self.offset, 0)
        return scores - 4 * tolerance(self._scorer.problem, self.dtype, varying)
