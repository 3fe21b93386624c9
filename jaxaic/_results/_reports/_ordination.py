"""The redundancy analysis of the selected model."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from jaxaic._drawing import Biplot, biplot
from jaxaic._inference import Axes as Decomposition
from jaxaic._inputs import given_rows, labels_of
from jaxaic._results._display import Page, Shown, Table, name_of
from jaxaic._results._export import labelled_frame
from jaxaic._results._reports._cells import number, share
from jaxaic.problems import Regression

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_AXES = 10


class Ordination(Shown):
    """A redundancy analysis, from `Result.ordination`. Each array of scores has a column an axis.

    The scores equal those of `scores(rda(...))` in R's vegan, up to each axis's sign.

    Attributes:
        eigenvalues: The variance of the fitted responses along each axis, the largest first.
        total_variance: The sum of the responses' variances.
        scaling: 1 or 2, as given to `ordination`.
    """

    def __init__(
        self, problem: Regression, columns: np.ndarray, axes: Decomposition, scaling: int
    ) -> None:
        self.eigenvalues, self.total_variance = axes.eigenvalues, axes.total_variance
        self.scaling, self._problem, self._columns, self._axes = scaling, problem, columns, axes

    @property
    def explained(self) -> np.ndarray:
        """Each axis's share of the total variance. They sum to the least squares R²."""
        return self.eigenvalues / self.total_variance

    @property
    def row_scores(self) -> np.ndarray:
        """The observed responses on the axes, as `float[rows, axes]`. They are vegan's "sites"."""
        rows = given_rows(self._problem, self._columns, "row_scores")
        return rows.y @ self._axes.from_responses * self._constant * self._stretch(1)

    @property
    def fitted_scores(self) -> np.ndarray:
        """The fitted responses on the axes, as `float[rows, axes]`. They are vegan's "lc"."""
        rows = given_rows(self._problem, self._columns, "fitted_scores")
        return rows.x @ self._axes.from_columns * self._constant * self._stretch(1)

    @property
    def response_scores(self) -> np.ndarray:
        """The responses' loadings, as `float[p, axes]`. They are vegan's "species"."""
        return self._axes.loadings * self._constant * self._stretch(2)

    @property
    def term_scores(self) -> np.ndarray:
        """An arrow for each column of the selected terms, as `float[columns, axes]`.

        They are vegan's "bp". Under scaling 2 they are the correlations with `fitted_scores`.
        """
        return self._axes.correlations * self._stretch(1)

    def to_frame(
        self,
        scores: Literal["rows", "fitted", "responses", "terms"] = "rows",
        library: str = "pandas",
    ) -> Any:
        """One kind of scores, as a labelled "pandas" or "polars" frame of `RDA1`, `RDA2`, ..."""
        labels = labels_of(self._problem)
        names: Any
        if scores == "responses":
            values, names, heading = self.response_scores, labels.responses, "response"
        elif scores == "terms":
            values, heading = self.term_scores, "column"
            names = [labels.columns[at] for at in self._columns]
        elif scores in ("rows", "fitted"):
            values, heading = self.row_scores if scores == "rows" else self.fitted_scores, "row"
            names = given_rows(self._problem, self._columns, "to_frame").labels
        else:
            raise ValueError(
                f'scores must be "rows", "fitted", "responses" or "terms", not {scores!r}.'
            )
        return labelled_frame(values, self._names, names, heading, library)

    def plot(self, *, most: int = 10, ax: "Axes | None" = None) -> "Axes":
        """Draw `jaxaic.plot.biplot` of this ordination."""
        labels = labels_of(self._problem)
        has_rows = self._problem.rows is not None
        picture = Biplot(
            rows=self.row_scores if has_rows else self.response_scores[:0],
            responses=self.response_scores,
            terms=self.term_scores,
            response_names=[name_of(label, 24) for label in labels.responses],
            term_names=[name_of(labels.columns[at], 24) for at in self._columns],
            explained=self.explained,
        )
        return biplot(picture, most, ax)

    @property
    def _names(self) -> list[str]:
        return [f"RDA{at + 1}" for at in range(len(self.eigenvalues))]

    @property
    def _constant(self) -> float:
        """The fourth root of the total sum of squares, which puts rows and responses on a par."""
        return ((float(self._problem.n) - self._problem.intercept) * self.total_variance) ** 0.25

    def _stretch(self, scaling: int) -> np.ndarray | float:
        return np.sqrt(self.explained) if scaling == self.scaling else 1.0

    def _page(self) -> Page:
        if not len(self.eigenvalues):
            return ["The selected model explains nothing, so its redundancy analysis has no axes."]
        columns = self._names, self.eigenvalues, self.explained, self.explained.cumsum()
        rows = [
            [name, number(value), share(own), share(total)]
            for name, value, own, total in zip(*columns, strict=True)
        ]
        return [
            f"Redundancy analysis: the selected terms explain {self.explained.sum():.1%} of a "
            f"total variance of {number(self.total_variance)}",
            Table(["axis", "eigenvalue", "share", "cumulative"], rows[:_MOST_AXES], "<>>>"),
            *[f"{len(rows)} axes in all: see eigenvalues."] * (len(rows) > _MOST_AXES),
            "The shares are optimistic, since the same data chose the terms.",
        ]
