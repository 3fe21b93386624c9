"""The picture of score changes, from numbers that are hard to draw."""

import numpy as np
import pytest

from jaxaic._drawing import Changes, score_changes
from tests.plot.test_plot import rows_of

pytestmark = pytest.mark.filterwarnings("error")


def drawn(worth, most=30):
    worth = np.array(worth, float)
    ax = score_changes(Changes([f"{w:g}" for w in worth], worth, worth > 0, "bic"), most, None)
    ax.figure.draw_without_rendering()
    return ax


@pytest.mark.parametrize(
    ("selected", "rows"), [(100, [2, 1, 0, -1]), (1, [1, 0, -1, -2]), (19_999, [3, 2, 1, 0])]
)
def test_the_closest_calls_of_twenty_thousand(selected, rows):
    ax = drawn(np.random.default_rng(0).permutation(selected - np.arange(20_000)), most=4)
    assert rows_of(ax) == list(map(str, rows))
    assert "19,996 clearer terms not shown" in ax.get_title()


def test_infinite_bars_reach_the_edges_and_say_so():
    ax = drawn([np.inf, 5, -2, -np.inf])
    left, right = ax.get_xlim()
    assert [bar.get_width() for bar in ax.patches] == [right, 5, -2, left]
    assert left < -2 < 5 < right
    assert [text.get_text().strip() for text in ax.texts] == ["+∞", "−∞"]


@pytest.mark.parametrize(
    ("worth", "scale"), [([1e5, -3], "symlog"), ([9, -1e-9], "linear"), ([0], "linear")]
)
def test_the_scale_keeps_short_bars_in_sight(worth, scale):
    assert drawn(worth).get_xscale() == scale
