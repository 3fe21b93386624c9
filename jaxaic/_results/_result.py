"""What `select` returns."""

import numbers
import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from jaxaic._drawing import Changes, Probabilities, Ranking, overview
from jaxaic._inputs import labels_of
from jaxaic._results._account import account
from jaxaic._results._display import WIDTH, Page, Shown, counted, name_of
from jaxaic._results._draws import (
    CredibleSet,
    CredibleSets,
    SampledAverage,
    credible_sets,
    probability_page,
)
from jaxaic._results._estimates import Average
from jaxaic._results._fitting import Fit
from jaxaic._results._models import ConfidenceSet, Model, Models, terms_text
from jaxaic._results._reports import Reports, Summary
from jaxaic._results._weights import differences, shares
from jaxaic.criteria import Bayes, Criterion
from jaxaic.problems import Problem
from jaxaic.search import Draws, Outcome, SampledOutcome, Space, toggled_scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXACT_FIT = (
    "Exact fit: a response, or a combination of responses, has no residual. The smallest exact "
    "fits listed share all the weight."
)
_SHRUNK = (
    "Under bayes, the estimates and R-squared are those of the shrunken fit. F and the R-squared "
    "lost without a term are those of least squares."
)


class Move(NamedTuple):
    """One step of a greedy search.

    Attributes:
        added: The labels of the terms that came.
        dropped: The labels of the terms that went.
        score: The score after the step.
    """

    added: tuple[Hashable, ...]
    dropped: tuple[Hashable, ...]
    score: float


@dataclass(frozen=True, eq=False, repr=False)
class Result(Shown, Reports):
    """The best models that `select` found. It prints as a ranked table.

    Its estimates are the selected model's; `models[i]` gives those of any listed model.

    Attributes:
        problem: The problem that was searched.

    Example:
        >>> import jaxaic as ja
        >>> X = [[1, 3], [2, 1], [3, 4], [4, 1], [5, 5], [6, 9], [7, 2], [8, 6]]
        >>> y = [3.1, 4.9, 7.0, 9.1, 10.9, 13.1, 15.0, 16.9]
        >>> result = ja.select(ja.regression(X, y), "aicc", "forward")
        >>> result.selected
        (0,)
        >>> result.predict([[10, 0]]).round(1)
        array([[20.9]])
    """

    problem: Problem
    _criterion: Criterion
    _space: Space
    _outcome: Outcome
    _automatic: frozenset[str]  # those of "criterion", "search" and "max_size" that select chose
    _notes: tuple[str, ...] = ()  # sentences that end the account

    @property
    def selected(self) -> tuple[Hashable, ...]:
        """The best model's terms: names, or positions for plain arrays."""
        return self._labels(np.flatnonzero(self._chosen))

    @property
    def masks(self) -> np.ndarray:
        """The columns of the listed models, as `bool[top, K]`, the selected one first."""
        return self._outcome.masks

    @property
    def scores(self) -> np.ndarray:
        """The listed models' scores, as `float64[top]`."""
        return self._outcome.scores

    @property
    def deltas(self) -> np.ndarray:
        """How far each score is above the lowest, as `float64[top]`."""
        return differences(self.scores, self.scores.min())

    @property
    def weights(self) -> np.ndarray:
        """Akaike weights, as `float64[top]`, in proportion to `exp(-delta / 2)`.

        `weights_over` names the models over which they sum to 1.
        """
        totals = self._outcome.totals
        if (draws := self._draws) is not None:
            return shares(self.scores, self.masks) * draws.share_of(self._space.terms(self.masks))
        if totals is None or self.exact_fit:
            return shares(self.scores, self.masks)
        weights = np.exp(-self.deltas / 2) * np.exp((totals.pooled_score - self.scores.min()) / 2)
        # The level was summed on the device, and the listed models were scored again.
        return weights / max(1.0, weights.sum())

    @property
    def weights_over(self) -> Literal["all", "listed", "sampled"]:
        """Whether weights sum to 1 over "all" allowed candidates or only the "listed" models.

        "sampled" is over all of them too, as estimated from draws.
        """
        if self._draws is not None:
            return "sampled"
        return "listed" if self._outcome.totals is None or self.exact_fit else "all"

    @property
    def importance(self) -> np.ndarray:
        """For each column, the summed weight of the models that have it, as `float64[K]`.

        Under `bayes` that is its posterior probability, unless `weights_over` is "listed".
        """
        if (draws := self._draws) is not None:
            return np.array(self._space.columns(draws.importance))
        totals = self._outcome.totals
        summed = (
            self.weights @ self.masks if totals is None or self.exact_fit else totals.importance
        )
        return np.clip(np.asarray(summed, float), 0, 1)

    @property
    def importance_error(self) -> np.ndarray:
        """The Monte Carlo standard errors of `importance`, as `float64[K]`.

        They are 0 after an enumeration, and NaN where weights are over the listed models only.
        """
        if (draws := self._draws) is not None:
            return np.array(self._space.columns(draws.error))
        return np.full(self.problem.columns, 0.0 if self.weights_over == "all" else np.nan)

    @property
    def term_importance(self) -> dict[Hashable, float]:
        """Each term's label and importance, the most important first."""
        return self._by_term(self._importance_of_terms)

    @property
    def drop_costs(self) -> dict[Hashable, float]:
        """For each selected term, how much the score rises without it; the largest first.

        Terms that need it go with it. Unlike weights, these stay informative with many responses.
        An included term has a cost too, which may be negative.
        """
        return self._by_term(self._worth, self._chosen)

    @property
    def add_gains(self) -> dict[Hashable, float]:
        """For each other term, how much the score falls with it; the largest first.

        Terms that it needs come with it. A gain is negative if the score would rise, and `-inf`
        if the larger model is invalid. `exclude` and `max_size` play no part.
        """
        return self._by_term(self._worth, ~self._chosen)

    @property
    def exact_fit(self) -> bool:
        """Whether a listed model scores `-inf`, as it leaves some response without a residual."""
        return bool(np.isneginf(self.scores).any())

    @property
    def criterion(self) -> str:
        """The name of the criterion that was used."""
        return self._criterion.name

    @property
    def search(self) -> str:
        """The name of the search that ran."""
        return self._outcome.search

    @property
    def proven(self) -> bool:
        """True only when no allowed candidate can be better."""
        return bool(self._outcome.proven)

    @property
    def scored(self) -> int:
        """How many scores were computed."""
        return int(self._outcome.scored)

    @property
    def pruned(self) -> int:
        """How many candidates a bound ruled out."""
        return int(self._outcome.pruned)

    @property
    def stopped(self) -> str | None:
        """Why the search ended early, or None. It is "time_limit", "interrupt" or "budget".

        The last is the budget of `search="auto"`.
        """
        return self._outcome.stopped

    @property
    def gap(self) -> float | None:
        """How far below the best score an unvisited candidate could lie, or None if unknown."""
        return self._outcome.gap

    @cached_property
    def models(self) -> Models:
        """The listed models, each with its own estimates."""
        return Models(self._models(self.masks, self.scores, self.weights))

    @cached_property
    def best_by_size(self) -> Models:
        """The best model that the search saw with each number of terms, smallest first.

        Each is certain to be the best of its size only if `best_by_size_proven`.
        """
        masks, scores = self._outcome.size_masks, self._outcome.size_scores
        if self.exact_fit:
            sizes = self.masks[self.weights > 0].sum(axis=1)
            relative = np.isneginf(scores) & (masks.sum(axis=1) == sizes[0])
        else:
            relative = np.exp((self.scores.min() - scores) / 2)
        return Models(self._models(masks, scores, relative * self.weights.max()), growing=True)

    @property
    def best_by_size_proven(self) -> bool:
        """True only when no allowed candidate can beat the one of its size in `best_by_size`.

        A finished exhaustive search proves that, and so does `select(..., each_size=True)`.
        """
        return self._outcome.sizes_proven

    @property
    def path(self) -> tuple[Move, ...]:
        """The steps of a greedy search, in order. Other searches have none."""
        return tuple(
            Move(self._labels(step.added), self._labels(step.dropped), float(step.score))
            for step in self._outcome.path
        )

    def to_frame(self, library: str = "pandas") -> Any:
        """A "pandas" or "polars" frame of `terms`, `parameters`, `score`, `delta` and `weight`."""
        return self.models.to_frame(library)

    def confidence_set(self, level: float = 0.95) -> ConfidenceSet:
        """The fewest listed models whose weights sum to `level`. It warns if there are too few."""
        if not 0 < level <= 1:
            raise ValueError(f"level must be above 0 and at most 1, such as 0.95, not {level}.")
        found = ConfidenceSet(self.models, level, self._weighed)
        if not found.reached:
            warnings.warn(found._verdict(), stacklevel=2)
        return found

    def credible_sets(self, level: float = 0.95) -> CredibleSets:
        """Small sets of correlated terms, each of which holds a real one with this probability.

        A set starts from the most probable term that is in no set. It gains the term that most
        raises the share of draws with any member, among those correlated at 0.5 or more with every
        member, and is kept if it reaches the level. Included terms are in none.

        Args:
            level: The least probability of a set.

        Returns:
            A sequence of `CredibleSet`, which prints as a table.

        Raises:
            ValueError: If the search was not `sample`, so that there are no draws.

        References:
            Wang, Sarkar, Carbonetto and Stephens (2020), A simple new approach to variable
            selection in regression, with application to genetic fine mapping.
        """
        return CredibleSets(
            [CredibleSet(self._labels(terms), *rest) for terms, *rest in self._sets(level)], level
        )

    def average(self) -> Average:
        """The estimates averaged over the draws of `sample`, or else over the listed models.

        The weights of those are scaled to sum to 1.
        """
        if (draws := self._draws) is not None:
            return SampledAverage(self.problem, self._criterion, self._space, draws)
        return self.models.average()

    def summary(self) -> Summary:
        """The selected model's fit, laid out much as by R's `summary`. It permutes nothing.

        With one response it lists the coefficients. With more it lists the terms, and the R² of
        at most ten responses.

        Returns:
            A `Summary` to print. Its figures ignore that the same data chose the terms.
        """
        return Summary(
            [*super().summary()._page(), *[_SHRUNK] * isinstance(self._criterion, Bayes)]
        )

    def plot(self) -> "Figure":
        """Draw `jaxaic.plot.overview` of this result."""
        sampled = self._probabilities(0.95) if self._draws is not None else None
        return overview(self._ranking(), self._changes, sampled)

    @property
    def _draws(self) -> Draws | None:
        outcome = self._outcome
        return outcome.draws if isinstance(outcome, SampledOutcome) and not self.exact_fit else None

    def _sets(self, level: float) -> list[tuple[np.ndarray, float, float]]:
        if not isinstance(level, numbers.Real) or not 0 < level <= 1:
            raise ValueError(f"level must be above 0 and at most 1, such as 0.95, not {level!r}.")
        if (draws := self._draws) is None:
            reason = "met an exact fit" if self.search == "sample" else "makes none"
            raise ValueError(
                f"Credible sets come from draws of models, and search={self.search!r} {reason}. "
                f'Call select(problem, "bayes"), or pass search="sample" with another criterion.'
            )
        return list(credible_sets(self.problem, self._space, draws, level))

    def _probabilities(self, level: float) -> Probabilities:
        """An enumeration has probabilities too, though no sets."""
        sets = None if self.weights_over == "all" else [one[:2] for one in self._sets(level)]
        names = [name_of(label) for label in labels_of(self.problem).terms]
        error = np.zeros(len(names)) if self._draws is None else self._draws.error
        return Probabilities(names, self._importance_of_terms, error, sets, level)

    @property
    def _chosen(self) -> np.ndarray:
        return self._space.terms(self.masks[0])

    @property
    def _weighed(self) -> str:
        if self.weights_over == "all":
            return "all allowed candidates"
        if self.weights_over == "sampled":
            return "all allowed candidates, as the draws estimate"
        return f"the {counted(len(self.scores), 'listed model')} only"

    @property
    def _importance_of_terms(self) -> np.ndarray:
        terms = len(self._space.include)
        importance = np.zeros(terms)
        np.maximum.at(importance, self._space.columns(np.arange(terms)), self.importance)
        return importance

    @cached_property
    def _worth(self) -> np.ndarray:
        """float[T]: the selected model's score without each term, less its score with it."""
        chosen, score = self._chosen, self.scores[0]
        if not len(chosen):
            return np.zeros(0)
        problem = self._criterion._as_scored(self.problem)
        toggled = toggled_scores(problem, self._criterion, self._space, chosen)
        return differences(np.where(chosen, toggled, score), np.where(chosen, score, toggled))

    def _by_term(self, values: np.ndarray, wanted: Any = True) -> dict[Hashable, float]:
        """The labels and values of the `wanted` terms, the largest first."""
        order = np.argsort(-values, kind="stable")
        order = order[np.broadcast_to(wanted, values.shape)[order]]
        return dict(zip(self._labels(order), values[order].tolist(), strict=True))

    def _ranking(self) -> Ranking:
        importance, terms = self._importance_of_terms, self._space.terms
        order = np.argsort(-importance, kind="stable")
        return Ranking(
            names=[name_of(label) for label in self._labels(order)],
            importance=importance[order],
            models=terms(self.masks)[:, order],
            weights=self.weights,
            weighed=self._weighed,
            listed_only=self.weights_over == "listed",
            criterion=self.criterion,
            score=self.scores[0],
            sizes=terms(self._outcome.size_masks).sum(axis=1),
            size_scores=self._outcome.size_scores,
            sizes_proven=self.best_by_size_proven,
        )

    def _changes(self) -> Changes:
        space = self._space
        names = [
            name_of(label) + " (included)" * bool(always) + " (excluded)" * bool(never)
            for label, always, never in zip(
                labels_of(self.problem).terms, space.include, space.exclude, strict=True
            )
        ]
        return Changes(names, self._worth, self._chosen, self.criterion)

    @property
    def _fit(self) -> Fit:
        return self.models[0]._fit

    def _labels(self, terms: Iterable[int]) -> tuple[Hashable, ...]:
        labels = labels_of(self.problem).terms
        return tuple(labels[int(at)] for at in terms)

    def _models(self, masks: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> list[Model]:
        terms = [self._labels(np.flatnonzero(row)) for row in self._space.terms(masks)]
        deltas = differences(scores, self.scores.min())
        rows = zip(terms, masks, scores.tolist(), deltas.tolist(), weights.tolist(), strict=True)
        return [Model(self.problem, self._criterion, *row) for row in rows]

    def _page(self) -> Page:
        selected, offered = self.selected, counted(len(self._space.include), "term")
        heading = f"Selected {len(selected)} of {offered}: {terms_text(selected, 6 * WIDTH)}"
        how = account(self.problem, self._criterion, self._space, self._outcome, self._automatic)
        weights = _EXACT_FIT if self.exact_fit else f"Weights sum to 1 over {self._weighed}."
        labels, draws = labels_of(self.problem).terms, self._draws
        sampled = [] if draws is None else probability_page(labels, self._space, draws)
        return [heading, *self.models._page(), *sampled, *how, weights, *self._notes]
