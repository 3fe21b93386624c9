"""The search that draws models, and so gives each term a probability."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxaic._chains import ROUND, Moves, regrouped
from jaxaic._devices import costs
from jaxaic._scoring import check_single, unlabelled
from jaxaic.criteria import Criterion, maker_of
from jaxaic.linalg import is_traced
from jaxaic.problems import Problem
from jaxaic.search._core import Job, Outcome, Space
from jaxaic.search._local import Neighbours, PureSearch, descend
from jaxaic.search._sampling._chains import Chains
from jaxaic.search._sampling._draws import Draws, SampledOutcome, Tally, disputed
from jaxaic.search._sampling._traced import Sampled, sample_traced

# By default the error may be this for work of a few tenths of a second, and grows as its root.
_ERROR, _CHEAP_SECONDS = 0.004, 0.25
# The chains for up to so many moves.
_CHAINS = (32, 128), (64, 64), (256, 32), (2048, 16), (math.inf, 8)
_TRACED_STEPS, _POLISHED = 1024, 3


def _key_data(key: Any) -> Any:
    """The words of a JAX key of either style, or of the key that a seed stands for."""
    if isinstance(key, numbers.Integral):
        return np.array(divmod(int(key) % 2**64, 2**32), np.uint32)
    dtype, shape = getattr(key, "dtype", np.dtype(object)), getattr(key, "shape", None)
    if shape == () and jnp.issubdtype(dtype, jax.dtypes.prng_key):
        return jax.random.key_data(key)[-2:]
    if shape == () and jnp.issubdtype(dtype, np.integer):
        return jnp.array([0, key], np.uint32)
    if shape == (2,) and dtype == np.uint32:
        return key
    raise TypeError(f"key must be one jax.random key or an integer seed, not {key!r}.")


@dataclass(frozen=True)
class Sample(PureSearch):
    """Draw models in proportion to `exp(-score / 2)`, by many Markov chains side by side.

    In each, a term of the model dies at rate 1, and another is born at a rate equal to the odds of
    the larger model. The best models met are polished by a stepwise search, and listed.

    Args:
        key: A JAX key or an integer seed. The same key gives the same result.
        chains: How many to run; by default from 128 for few terms down to 8 for very many.
        steps: How many each takes after its warm-up, rounded up to whole rounds. By default they
            go on until `error` is reached, or as a pure function for 1,024 steps.
        error: The largest Monte Carlo standard error to accept in any term's importance. By
            default it is 0.004 where that is quick to reach, and more where it is not.

    References:
        Zanella and Roberts (2019), Scalable importance tempering and Bayesian variable selection.

    Example:
        >>> import jaxaic as ja, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(50, 40))
        >>> problem = ja.regression(X, 2 * X[:, 7] + rng.normal(size=50))
        >>> result = ja.select(problem, "ebic", ja.search.Sample(key=1))
        >>> result.weights_over, round(result.term_importance[7], 2)
        ('sampled', 1.0)
    """

    name: ClassVar[str] = "sample"

    key: Any = 0
    chains: int | None = None
    steps: int | None = None
    error: float | None = None

    def __post_init__(self) -> None:
        _key_data(self.key)
        for name, least in ("chains", 4), ("steps", 1):
            if (value := getattr(self, name)) is None:
                continue
            if not isinstance(value, numbers.Integral):
                raise TypeError(f"{name} must be a whole number or None, not {value!r}.")
            if value < least:
                raise ValueError(f"{name} must be {least} or more, not {value}.")
        if self.error is not None and not (
            isinstance(self.error, numbers.Real) and 0 < self.error < 1
        ):
            raise ValueError(f"error must be between 0 and 1, such as 0.01, not {self.error!r}.")

    def _chain_count(self, moves: Moves) -> int:
        """Enough that NumPy's overhead is small beside a step's work, and to estimate the error."""
        return self.chains or next(n for most, n in _CHAINS if len(moves.columns) <= most)

    def __call__(  # type: ignore[override]
        self,
        problem: Problem,
        criterion: Criterion | str,
        *,
        include: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        max_size: ArrayLike | None = None,
    ) -> Sampled:
        """Sample on the device, in the precision that JAX is set to, as under `jit` or `vmap`.

        Args:
            problem: From `regression`, `mean_vector` or `two_sample`.
            criterion: A criterion or its name. Make `bayes` first if the problem is traced, with
                the same `include` and `exclude`.
            include: A boolean mask of the terms that must be chosen.
            exclude: A boolean mask of the terms that must not be.
            max_size: The most terms to choose. A Python integer also bounds the matrices used.
        """
        if (make := maker_of(criterion)) is not None and not is_traced((include, exclude)):
            criterion = make(problem, include=include, exclude=exclude)
        limits = {"include": include, "exclude": exclude, "max_size": max_size}
        return super().__call__(problem, criterion, **limits)  # type: ignore[return-value]

    def _choose(self, moves: object) -> NoReturn:
        raise TypeError("The chains make their own moves.")

    def _find(self, problem: Problem, criterion: Criterion, space: Space) -> Sampled:  # type: ignore[override]
        whole = Space.whole(problem)
        check_single(problem)
        width = min(problem.columns, max(64, 2 * problem.widest))
        if not is_traced(space.max_size):
            width = min(width, whole._replace(max_size=space.max_size).most_columns)
        moves = Moves.of(space.free, space.max_size, whole.term_of, whole.requires)
        shape = self._chain_count(moves), -(-(self.steps or _TRACED_STEPS) // ROUND), max(1, width)
        problem = unlabelled(criterion._as_scored(problem))
        inputs = problem, criterion._current(problem), space, moves, _key_data(self.key)
        return sample_traced(shape, *inputs)

    def _done(self, tally: Tally, chains: Chains, warm_up: int) -> float:
        """The share of the sampling that is done. An error falls as the root of the steps."""
        if self.steps is not None and (self.error is None or tally.steps >= self.steps):
            return tally.steps / self.steps
        importance, error = tally.estimates()
        wanted = self.error or _ERROR * max(1, chains.seconds / _CHEAP_SECONDS) ** 0.5
        precise = (wanted / max(error.max(), 1e-9)) ** 2
        most = costs.SAMPLING if self.error is None else costs.SAMPLING_TO_AN_ERROR
        if disputed(importance, error, len(chains.terms)).any():
            precise = min(precise, 0.5)
        return min(max(precise, chains.seconds / most), tally.steps / warm_up)

    def _draw(self, job: Job, chains: Chains) -> Draws:
        """Warm up until each term of a model has had time to die several times, and then sample."""
        regroup, tally, warm_up = True, Tally(*chains.terms.shape), 0
        while True:
            stretch = chains.advance()
            # Every superset of an exact fit is one too, so there is nothing to learn among them.
            stopped = job.clock.expired() or np.isneginf(stretch.scores).any()
            if warm_up or stopped:
                tally.add(stretch)
                done = 1.0 if stopped else self._done(tally, chains, warm_up)
                if done >= 1:
                    return tally.draws(warm=warm_up > 0)
                job.report(0.2 + 0.8 * done)
                continue
            # A term dies once in about twice as many steps as the model has terms.
            lives = 7 if chains.seconds < costs.SAMPLING / 3 else 3
            warmth = chains.steps / (2 * ROUND + 2 * lives * chains.mean_size)
            job.report(0.2 * min(1, warmth))
            if regroup and warmth >= 0.5 and chains.steps > ROUND:
                chains.terms, regroup = regrouped(stretch), False  # type: ignore[assignment]
            elif warmth >= 1 and not regroup:
                warm_up = chains.steps

    def _run(self, job: Job) -> Outcome:
        space = job.space
        if not space.free.any() or space.max_size <= space.include.sum():
            job.submit(space.include[None], np.array([-math.inf]))
            certain, terms = 1.0 * space.include, np.flatnonzero(space.include)
            draws = Draws(certain, 0 * certain, np.ones(1), 0 * terms, terms, chains=0, steps=0)
        else:
            moves = Moves.of(space.free, space.max_size, space.term_of, space.requires)
            rng = np.random.default_rng(np.asarray(_key_data(self.key)).tolist())
            draws = self._draw(job, chains := Chains(job, moves, self._chain_count(moves), rng))
            met = chains.best.members()[0]
            job.submit(met, np.full(len(met), -math.inf), by_size=True)
            for start in job.incumbents.masks[:_POLISHED]:
                if job.clock.stopped is None:
                    descend(Neighbours(job), start)
        return SampledOutcome(**vars(job.outcome(self.name)), draws=draws)
