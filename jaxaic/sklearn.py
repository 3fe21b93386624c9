"""scikit-learn estimators that choose features by an information criterion.

They need the `sklearn` extra, and take numbers only: encode factors earlier in the pipeline, and
name each one's columns in `groups`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from jaxaic._extras import require
from jaxaic._inputs import Table, check_complete, labels_of, names_of, read_numbers, regression
from jaxaic._results import Average, Shrunken
from jaxaic._selection import select

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.feature_selection import SelectorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["SubsetRegressor", "SubsetSelector"]

_FLOATS = np.float64, np.float32


@contextmanager
def _naming_columns(**given: Any) -> Iterator[None]:
    """Where scikit-learn refuses text, dates or a gap, say which column holds them."""
    try:
        yield
    except (TypeError, ValueError) as error:
        for what, data in given.items():
            if names_of(data) is None and "could not convert" not in str(error):
                continue
            try:
                check_complete(read_numbers(data, what), "")
            except ValueError as named:
                raise ValueError(
                    f"{str(named).strip()} These estimators take finite numbers only: encode and "
                    f"impute earlier in the pipeline. {error}"
                ) from error
        raise


class _Subset(BaseEstimator):
    def __init__(
        self,
        criterion: Any = "auto",
        search: Any = "auto",
        *,
        include: Any = (),
        exclude: Any = (),
        max_size: int | None = None,
        groups: Any = None,
        fit_intercept: bool = True,
        top: int = 10,
        time_limit: float | None = None,
    ) -> None:
        self.criterion = criterion
        self.search = search
        self.include = include
        self.exclude = exclude
        self.max_size = max_size
        self.groups = groups
        self.fit_intercept = fit_intercept
        self.top = top
        self.time_limit = time_limit

    def fit(self, X: Any, y: Any, weights: Any = None) -> Self:
        """Choose features for one response or many.

        `weights` are precisions, as in `jaxaic.regression`. They are not called `sample_weight`,
        which in scikit-learn means that a weight of 2 counts as two rows.
        """
        with _naming_columns(X=X, y=y):
            X, y = validate_data(
                self, X, y, dtype=_FLOATS, multi_output=True, y_numeric=True, ensure_min_samples=2
            )
        names = getattr(self, "feature_names_in_", None)
        table = Table("X", X.shape, X, None if names is None else tuple(names))
        result = select(
            regression(table, y, self.fit_intercept, weights, groups=self.groups),
            self.criterion,
            self.search,
            top=self.top,
            include=self.include,
            exclude=self.exclude,
            max_size=self.max_size,
            time_limit=self.time_limit,
            progress=False,
        )
        if result.stopped == "interrupt":
            raise KeyboardInterrupt  # or a loop over folds would score the unfinished search
        self.result_ = result
        self.support_ = self._by_feature(self.result_.masks[0])
        self._keep_estimates(one_response=y.ndim == 1)
        return self

    def _keep_estimates(self, one_response: bool) -> None:
        pass

    def _by_feature(self, by_column: np.ndarray) -> np.ndarray:
        """Put back, as zeros, the features that were aliased within a group."""
        kept = labels_of(self.result_.problem).kept
        whole = np.zeros((self.n_features_in_, *by_column.shape[1:]), by_column.dtype)
        whole[slice(None) if kept is None else list(kept)] = by_column
        return whole

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        return tags


class SubsetSelector(SelectorMixin, _Subset):
    """Keep the features of the linear model that has the best score.

    The parameters are those of `jaxaic.select`, with `groups` and `fit_intercept` (`intercept`)
    from `jaxaic.regression`. Labels are names if `X` has them, and otherwise positions. The null
    model can win, and then no feature is kept.

    Attributes:
        support_: bool[n_features], the chosen features.
        result_: What `jaxaic.select` returned.

    Examples:
        >>> import numpy as np
        >>> from jaxaic.sklearn import SubsetSelector
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(40, 4))
        >>> Y = 2 * X[:, [0, 2]] + rng.normal(size=(40, 2))
        >>> SubsetSelector("bic").fit(X, Y).get_feature_names_out()
        array(['x0', 'x2'], dtype=object)
    """

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class SubsetRegressor(RegressorMixin, _Subset):
    """Least squares on the features of the linear model that has the best score.

    The parameters are those of `SubsetSelector`, and two more. `shrink` takes the result's
    `shrunken()` estimates, which differ from least squares with three responses or more. `average`
    takes its `average()`, which under "bayes" predicts best, and uses features beyond `support_`.

    Attributes:
        coef_: float[n_targets, n_features], or float[n_features] if `y` had one dimension. It is
            zero for the features left out.
        intercept_: float[n_targets], or a float if `y` had one dimension.
        support_: bool[n_features], the chosen features.
        result_: What `jaxaic.select` returned.

    Examples:
        >>> import numpy as np
        >>> from jaxaic.sklearn import SubsetRegressor
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(40, 4))
        >>> y = 3 * X[:, 1] + rng.normal(size=40) / 10
        >>> SubsetRegressor("bic").fit(X, y).coef_.round(1)
        array([0., 3., 0., 0.])
    """

    # Estimators that were pickled without these attributes read them here.
    shrink = average = False
    _shrunken: Shrunken | Average | None = None  # the estimates, unless they are the result's own

    def __init__(
        self,
        criterion: Any = "auto",
        search: Any = "auto",
        *,
        include: Any = (),
        exclude: Any = (),
        max_size: int | None = None,
        groups: Any = None,
        fit_intercept: bool = True,
        top: int = 10,
        time_limit: float | None = None,
        shrink: bool = False,
        average: bool = False,
    ) -> None:
        # scikit-learn finds the parameters in the signature, which must therefore list them all.
        super().__init__(
            criterion,
            search,
            include=include,
            exclude=exclude,
            max_size=max_size,
            groups=groups,
            fit_intercept=fit_intercept,
            top=top,
            time_limit=time_limit,
        )
        self.shrink = shrink
        self.average = average

    def _keep_estimates(self, one_response: bool) -> None:
        average = self.result_.average() if self.average else None
        self._shrunken = (average or self.result_).shrunken() if self.shrink else average
        estimates, which = self._shrunken or self.result_, 0 if one_response else slice(None)
        self.coef_ = self._by_feature(estimates.coefficients).T[which]
        self.intercept_ = estimates.intercept[which]

    def predict(self, X: Any) -> np.ndarray:
        """Predict the responses, with as many dimensions as `y` had."""
        check_is_fitted(self)
        with _naming_columns(X=X):
            X = validate_data(self, X, dtype=_FLOATS, reset=False)
        predictions = (self._shrunken or self.result_).predict(X)
        return predictions[:, 0] if self.coef_.ndim == 1 else predictions
