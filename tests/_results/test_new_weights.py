"""The weights of the new rows in a prediction interval."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests._inputs.cases import full_fit, survey

pytestmark = pytest.mark.filterwarnings("error")
d = survey().assign(pop=np.linspace(1e5, 1e6, 30))


def test_the_column_that_held_the_weights_is_read_again():
    result = full_fit("y ~ x", d, weights="pop")
    expected = full_fit("y ~ x", d, weights=d["pop"]).predict_interval(d, weights=d["pop"])
    for estimates in result, result.average(), result.shrunken():
        assert_allclose(estimates.predict_interval(d), expected)
    assert np.ptp(result.predict_interval(d, weights=1), axis=0).min() > 100


@pytest.mark.parametrize("weights", ["pop", d["pop"], np.full(30, 5.0), [0.5, 2] * 15])
def test_unknown_weights_get_a_warning(weights):
    result = full_fit("y ~ x", d, weights=weights)
    with pytest.warns(UserWarning, match="those of the new rows are unknown"):
        limits = result.predict_interval(d[["x"]])
    assert_allclose(limits, result.predict_interval(d[["x"]], weights=1))
    result.predict_interval(d[["x"]], kind="confidence")


def test_weights_that_only_leave_rows_out_need_none():
    masked = full_fit("y ~ x", d, weights=np.arange(30) > 4)
    assert_allclose(masked.predict_interval(d), full_fit("y ~ x", d[5:]).predict_interval(d))
