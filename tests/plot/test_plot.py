"""The pictures show the result's numbers and names."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import jaxaic as ja
from jaxaic import plot
from jaxaic.search import Space
from tests._results.making import crowded, exhaustive, listed, sample

# As mathematics, the first would stop the drawing with an error.
NAMES = [r"$\nonsense$", "_hidden", "cost_$", "a_b_c", "plain"]


@pytest.fixture(scope="module")
def result():
    return exhaustive(*sample(), names=NAMES)


def rows_of(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_score_by_size(result):
    curve, ring = plot.score_by_size(result).lines
    assert_array_equal(curve.get_xdata(), range(6))
    assert_array_equal(curve.get_ydata(), [model.score for model in result.best_by_size])
    assert_array_equal(ring.get_xydata(), [[len(result.selected), result.scores[0]]])


def test_inclusion_map(result):
    ax = plot.inclusion_map(result)
    columns = [NAMES.index(name) for name in rows_of(ax)]
    assert_array_equal(~ax.collections[0].get_array().mask, result.masks.T[columns])


def test_importance(result):
    own = pyplot.figure().add_subplot()
    assert plot.importance(result, most=3, ax=own) is own
    order = np.argsort(-result.importance)[:3]
    assert rows_of(own) == [NAMES[at] for at in order]
    assert_allclose([bar.get_width() for bar in own.patches], result.importance[order])
    assert "2 terms not shown" in own.get_title()


def test_a_hundred_names_do_not_overlap():
    figure = crowded().plot()
    figure.draw_without_rendering()
    for ax in figure.axes[1:]:
        boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
        assert all(upper.y0 >= lower.y1 for upper, lower in itertools.pairwise(boxes))
        assert min(box.x0 for box in boxes) >= 0
    assert "terms in all these models" in rows_of(figure.axes[1])[0]


@pytest.mark.filterwarnings("error")
def test_odd_names_exact_fits_and_the_null_model_can_be_drawn(result):
    problem = ja.regression(*sample(columns=3))
    exact = listed(problem, [[1, 0, 0], [0, 0, 0]], [-np.inf, 3])
    for one in result, exact, listed(problem, [0, 0, 0]):
        figure = one.plot()
        figure.draw_without_rendering()
        assert len(figure.axes) == 3


def test_the_wrong_object_is_refused(result):
    with pytest.raises(TypeError, match=r"what jaxaic\.select returns, not Regression"):
        plot.importance(result.problem)


@pytest.mark.thorough
def test_matplotlib_is_loaded_only_to_draw():
    code = "import sys, jaxaic.plot; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_without_matplotlib_the_error_gives_the_install_command(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        result.plot()


def test_score_by_size_says_whether_it_is_proven(result):
    assert "proven" in plot.score_by_size(result).get_title()
    assert "proven" not in plot.score_by_size(crowded()).get_title()


def test_score_changes(result):
    ax = plot.score_changes(result)
    expected = result.drop_costs | result.add_gains
    assert rows_of(ax) == list(expected)
    assert_allclose([bar.get_width() for bar in ax.patches], list(expected.values()))
    ax.figure.draw_without_rendering()


def test_score_changes_marks_the_constraints(result):
    space = Space(np.arange(5) == 0, np.arange(5) == 4, 5)
    rows = rows_of(plot.score_changes(listed(result.problem, [1, 0, 0, 0, 0], space=space)))
    assert {f"{NAMES[0]} (included)", "_hidden", "plain (excluded)"} <= set(rows)


def test_the_overview_replaces_weights_that_say_nothing(result):
    sure = listed(result.problem, np.eye(5)[:2], [0, 400])
    assert "Cost of dropping" in plot.overview(sure).axes[2].get_title()
    assert "Importance" in plot.overview(result).axes[2].get_title()
