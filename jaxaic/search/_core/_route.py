"""One way of running a job's kernels: on the host, or on devices in their precision."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jaxaic._devices import HOST, Executor, Host, shaped_for
from jaxaic._scoring import Scorer, double_device, gram_scores
from jaxaic.criteria import Criterion
from jaxaic.linalg import Array, namespace, precise
from jaxaic.problems import FAMILIES, Problem


@precise
def _shared_part(shared: tuple[Criterion, Problem], mask: Array) -> Array:
    criterion, problem = shared
    family, ridge = FAMILIES[problem.kind], criterion._ridge_for(problem)
    statistics = family.statistics(problem, family.residuals(problem, ridge, mask, 1), ridge)
    return namespace(mask).asarray(
        criterion._evaluate(problem.kind, statistics).shared, problem.dtype
    )


class Route:
    """In float32, kernels work on the part of a score that varies, and `whole` adds the rest."""

    def __init__(self, scorer: Scorer, executor: Executor | Host, single: bool = False) -> None:
        self.executor, self.single, self.dtype = (
            executor,
            single,
            np.float32 if single else np.float64,
        )
        self._scorer = dataclasses.replace(scorer, relative=single)

    @functools.cached_property
    def scorer(self) -> Scorer:
        """The scorer where the executor's kernels can read it."""
        if not self.executor.compiles:
            return self._scorer
        return self.place(self._scorer.in_precision(self.dtype).outline())

    @functools.cached_property
    def offset(self) -> float:
        if not self.single:
            return 0.0
        criterion, problem = self._scorer.criterion, self._scorer.problem
        executor = HOST if criterion._takes_numpy(problem.kind) else Executor([double_device()])
        (part,) = executor.run(
            _shared_part, (), (criterion, problem), [np.zeros(problem.columns, bool)]
        )
        return float(np.nan_to_num(part, posinf=0, neginf=0))

    def whole(self, scores: Any) -> np.ndarray:
        return np.asarray(scores, float) + self.offset

    def precision(self) -> contextlib.AbstractContextManager:
        """The context for any use of the executor."""
        return jax.enable_x64(not self.single)

    def shaping(self) -> contextlib.AbstractContextManager:
        """The context in which `for_backend` gives this route's sizes."""
        return shaped_for(self.executor.platform)

    def place(self, shared: Any) -> Any:
        assert isinstance(self.executor, Executor)
        with self.precision():
            return self.executor.place(shared)

    def run(
        self, kernel: Callable, static: tuple[Hashable, ...], shared: Any, shares: Sequence
    ) -> list[Any]:
        with self.precision():
            return self.executor.run(kernel, static, shared, shares)

    def score(self, masks: np.ndarray) -> np.ndarray:
        """Whole scores by minors, with NaN where they are in doubt."""
        with self.precision():
            scores = gram_scores(self._scorer, masks, self.executor)
        return self.whole(scores)
