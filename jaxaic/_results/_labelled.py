"""Estimates as data frames."""

from typing import Any

import numpy as np

from jaxaic._inputs import given_rows, index_of, labels_of
from jaxaic._results._export import labelled_frame


class Labelled:
    """Estimates as data frames with the data's own labels, from `labelled()`.

    In pandas the rows' labels are the index. In polars they are a first column of text.
    """

    def __init__(self, estimates: Any, library: str) -> None:
        self._estimates, self._library = estimates, library
        self._labels = labels_of(estimates.problem)

    @property
    def coefficients(self) -> Any:
        """A row for each of the K columns and a column for each response.

        For a mean or two-sample problem, the one column `estimate`.
        """
        values = self._estimates.coefficients
        if values.ndim == 1:
            names = ["estimate"], self._labels.columns
            return labelled_frame(values[:, None], *names, "column", self._library)
        return self._frame(values, self._labels.columns, "column")

    @property
    def intercept(self) -> Any:
        """One row, with a column for each response."""
        return self._frame(self._estimates.intercept[None], ["(intercept)"], "column")

    @property
    def fitted(self) -> Any:
        """A row for each complete row of the data, and a column for each response."""
        return self._frame(self._estimates.fitted, self._row_labels())

    @property
    def residuals(self) -> Any:
        """The responses less `fitted`."""
        return self._frame(self._estimates.residuals, self._row_labels())

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """`predict`, with the index of `X` and a column for each response."""
        return self._frame(self._estimates.predict(X, offset=offset), index_of(X))

    def predict_interval(self, X: Any, *arguments: Any, **options: Any) -> tuple[Any, Any]:
        """The lower and upper limits of `predict_interval`, whose arguments it takes."""
        lower, upper = self._estimates.predict_interval(X, *arguments, **options)
        return self._frame(lower, index_of(X)), self._frame(upper, index_of(X))

    def _row_labels(self) -> np.ndarray | None:
        return given_rows(self._estimates.problem, np.zeros(0, int), "labelled").labels

    def _frame(self, values: Any, rows: Any, heading: str = "row") -> Any:
        responses = self._labels.responses
        return labelled_frame(np.asarray(values), responses, rows, heading, self._library)

    def __repr__(self) -> str:
        return (
            f"<{self._library} frames: coefficients, intercept, fitted, residuals, predict, "
            "predict_interval>"
        )
