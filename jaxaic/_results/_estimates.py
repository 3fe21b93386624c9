"""Coefficients and predictions, of one model or averaged over several."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxaic._inputs import design_for
from jaxaic._results._coefficient_table import CoefficientTable
from jaxaic._results._display import Page, Shown, counted
from jaxaic._results._fitting import Fit, averaged, on_host
from jaxaic.problems import Means, Problem, Regression

if TYPE_CHECKING:
    from jaxaic._results._models import Model


class Estimates:
    """What a result, a single model and an average all give, in the units of the data."""

    problem: Problem

    @property
    def _fit(self) -> Fit:
        raise NotImplementedError

    @property
    def coefficients(self) -> np.ndarray:
        """float[K, p], with zero rows for the columns left out.

        For a mean or two-sample problem, float[K]: the coefficients of the basis vectors.
        """
        return self._for_all_columns(self._fit.values)

    @property
    def intercept(self) -> np.ndarray:
        """float[p], which is zero for `intercept=False`. Regressions only."""
        problem, fit = self._regression("intercept"), self._fit
        return on_host(problem.y_mean) - on_host(problem.x_mean)[fit.columns] @ fit.values

    def predict(self, X: Any) -> np.ndarray:
        """Predict `float[m, p]` from new predictors, given and coded as the problem's own were."""
        problem, fit = self._regression("predict"), self._fit
        design = design_for(problem, X)
        # Going through the intercept would lose the digits of data that are far from zero.
        centred = design[:, fit.columns] - on_host(problem.x_mean)[fit.columns]
        return on_host(problem.y_mean) + centred @ fit.values

    @property
    def mean(self) -> np.ndarray:
        """float[p]: the estimated mean, or for two samples the first mean less the second.

        It is the generalised least squares fit of the chosen basis vectors, weighted by the
        criterion's precision matrix `(V + λI)⁻¹`. Mean and two-sample problems only.
        """
        problem, fit = self.problem, self._fit
        if not isinstance(problem, Means):
            raise AttributeError(
                "mean belongs to mean and two-sample problems. A regression has coefficients, "
                "intercept and predict."
            )
        if problem.basis is None:
            return self.coefficients
        unit_values = fit.values * on_host(problem.basis_scale)[fit.columns]
        return on_host(problem.basis)[:, fit.columns] @ unit_values

    def coefficient_table(self) -> CoefficientTable:
        """The estimates with their standard errors, which after selection are optimistic."""
        has_intercept = isinstance(self.problem, Regression) and self.problem.intercept
        return CoefficientTable(self.problem, self._fit, self.intercept if has_intercept else None)

    def _for_all_columns(self, values: np.ndarray) -> np.ndarray:
        whole = np.zeros((self.problem.columns, *values.shape[1:]))
        whole[self._fit.columns] = values
        return whole

    def _regression(self, wanted: str) -> Regression:
        if not isinstance(self.problem, Regression):
            raise AttributeError(
                f"{wanted} belongs to regressions. A mean or two-sample problem has mean and "
                f"coefficients."
            )
        return self.problem


class Average(Shown, Estimates):
    """Estimates averaged over models by their Akaike weights, from `average()`.

    A model that leaves a column out counts as estimating zero. A standard error is
    `sqrt(Σ w (se² + (estimate - average)²))`, and so includes the spread between the models.

    Attributes:
        models: The models averaged over.
        weights: Their weights, scaled to sum to 1.
    """

    def __init__(self, models: Sequence["Model"], weights: np.ndarray) -> None:
        self.problem, self.models, self.weights = models[0].problem, models, weights

    @cached_property
    def _fit(self) -> Fit:
        models = list(itertools.compress(self.models, self.weights > 0))
        weights = self.weights[self.weights > 0]
        fit = averaged([model._fit for model in models], weights)
        if not isinstance(self.problem, Regression):
            return fit
        intercepts = np.array([model.intercept for model in models])
        within = np.array([model._fit.intercept_variances for model in models])
        between = (intercepts - weights @ intercepts) ** 2
        return fit._replace(intercept_variances=weights @ (within + between))

    @property
    def conditional_coefficients(self) -> np.ndarray:
        """Like `coefficients`, but each is averaged only over the models that have its column."""
        fit = self._fit
        shares = self.weights @ np.array([model.mask[fit.columns] for model in self.models])
        return self._for_all_columns((fit.values.T / shares).T)

    def _page(self) -> Page:
        return [
            f"Average of {counted(len(self.models), 'model')}",
            *self.coefficient_table()._page(),
        ]
