"""The pictures of effects, ordination and residuals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaic as ja
from jaxaic import plot
from tests._results.making import listed, sample

pytestmark = pytest.mark.filterwarnings("error")

X, Y = sample(responses=3)
# As mathematics, the first of each would stop the drawing with an error.
TERMS, RESPONSES = [r"$\nonsense$", "b", "007", "d", "e"], [r"$\bad$", "_v", "1e3"]
PROBLEM = ja.regression(pd.DataFrame(X, columns=TERMS), pd.DataFrame(Y, columns=RESPONSES))
RESULT = listed(PROBLEM, [1, 0, 1, 0, 0])


def texts(labels):
    return [label.get_text() for label in labels]


def test_the_heat_map_has_a_cell_for_each_effect():
    effects = RESULT.effects()
    ax = plot.effects(effects)
    cells = ax.collections[0].get_array()
    rows, columns = texts(ax.get_yticklabels()), texts(ax.get_xticklabels())
    assert cells.count() == len(effects) > 0
    for term, response, t, *_ in effects.to_frame().itertuples(index=False):
        assert_allclose(cells[rows.index(term), columns.index(response)], t / np.sqrt(t**2 + 27))


def test_the_biplot_shows_the_scores():
    ax = plot.biplot(RESULT)
    assert_allclose(ax.lines[0].get_xydata(), RESULT.ordination().row_scores)
    assert set(texts(ax.texts)) == {"", TERMS[0], TERMS[2], *RESPONSES}


def test_residuals():
    fitted, errors = plot.residuals(RESULT, "1e3").lines[0].get_xydata().T
    assert_allclose(fitted, RESULT.fitted[:, 2])
    assert_allclose(errors, RESULT.residuals[:, 2] / RESULT.residuals[:, 2].std())
    assert len(plot.residuals(RESULT, quantiles=True).lines[0].get_xdata()) == Y.size


@pytest.mark.parametrize(
    "result",
    [
        RESULT,
        listed(ja.regression(X[:, [1]], Y), [0]),
        listed(ja.regression(X, Y[:, 0]), [1, 0, 1, 0, 0]),
        listed(ja.regression(X, X[:, :2]), [1, 1, 0, 0, 0]),
        listed(ja.regression(X, Y, groups={"both": [0, 1]}), [1, 1, 1, 0, 0]),
    ],
    ids=["odd names", "null", "one response", "exact", "a wide term"],
)
def test_every_kind_of_model_can_be_drawn(result):
    for draw in plot.effects, plot.biplot, plot.residuals:
        ax = draw(result)
        ax.figure.draw_without_rendering()
        assert ax.get_title()


def test_importance_names_every_selected_term_and_has_no_empty_row():
    problem = ja.regression(*sample(80, 60))
    ax = plot.importance(listed(problem, [np.arange(60) < 20, np.arange(60) < 21]))
    assert texts(ax.get_yticklabels()) == [str(at) for at in range(21)]


def test_the_minimum_of_score_by_size_stands_out():
    masks, scores = np.tri(6, 5, -1, bool), np.array([9000.0, 2000, 103, 100, 102, 105])
    ax = plot.score_by_size(listed(PROBLEM, masks[3], [100], size_masks=masks, size_scores=scores))
    heights = (ax.transData - ax.transAxes).transform(ax.lines[0].get_xydata())[:, 1]
    assert heights[4] - heights[3] > 0.1
    assert np.all((heights > 0) & (heights < 1))
