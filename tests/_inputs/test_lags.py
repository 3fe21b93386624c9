import jax
import numpy as np
import pandas as pd
import pytest

import jaxaic as ja

SERIES = np.arange(14.0).reshape(7, 2) ** 2


def test_each_row_holds_its_own_past():
    X, Y, groups = ja.lag_matrix(SERIES, [1, 3])
    assert np.array_equal(Y, SERIES[3:])
    assert np.array_equal(X, [[*SERIES[t - 1], *SERIES[t - 3]] for t in range(3, 7)])
    assert groups == {"lag 1": [0, 1], "lag 3": [2, 3]}


def test_one_series_traced_or_not():
    X, y, _ = ja.lag_matrix([1, 2, 3, 4], 2)
    assert (X.tolist(), y.tolist()) == ([[2, 1], [3, 2]], [3, 4])
    assert np.array_equal(jax.jit(lambda series: ja.lag_matrix(series, 2).X)(np.arange(1, 5)), X)


def test_masked_values_stay_masked():
    X, y, _ = ja.lag_matrix(np.ma.masked_equal([1, -9, 3, 4], -9), 1)
    assert (X.tolist(), y.tolist()) == ([[1], [None], [3]], [None, 3, 4])


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_keep_their_names(library):
    frames = pytest.importorskip(library)
    frame = frames.DataFrame({"u": SERIES[:, 0], "v": SERIES[:, 1]})
    X, Y, groups = ja.lag_matrix(frame, 2)
    assert list(X.columns) == ["u lag 1", "v lag 1", "u lag 2", "v lag 2"]
    assert np.array_equal(X.to_numpy(), ja.lag_matrix(SERIES, 2).X)
    assert ja.regression(X, Y, groups=groups).labels.terms == ("lag 1", "lag 2")
    assert list(ja.lag_matrix(frame["v"], 1).X.columns) == ["v lag 1"]
    with pytest.raises(TypeError, match="'day' holds String"):
        ja.lag_matrix(frames.DataFrame({"day": [*"abc"], "u": [1, 2, 3]}), 1)


def test_the_order_of_a_vector_autoregression():
    series = np.random.default_rng(0).normal(size=(300, 2))
    for t in range(2, 300):
        series[t] += 0.3 * series[t - 1] + np.array([[0, 0.6], [-0.6, 0]]) @ series[t - 2]
    X, Y, groups = ja.lag_matrix(series, 5)
    result = ja.select(ja.regression(X, Y, groups=groups), "bic", "nested")
    assert result.selected == ("lag 1", "lag 2")


@pytest.mark.parametrize("lags", [0, -1, 1.5, [], [1, 1], [0, 1], "2"])
def test_bad_lags(lags):
    with pytest.raises(ValueError, match="lags must be"):
        ja.lag_matrix(SERIES, lags)


DAYS = pd.date_range("2024-01-01", periods=12)
FORMS = {
    "dates": lambda days: days,
    "zoned": lambda days: days.tz_localize("Europe/Paris"),
    "periods": lambda days: days.to_period("D"),
    "durations": lambda days: days - DAYS[0],
    "objects": lambda days: pd.Index(days.date),
    "text": lambda days: days.strftime("%Y-%m-%d"),
    "levels": lambda days: pd.MultiIndex.from_product([["site"], days]),
}
LAGGERS = [
    lambda frame: ja.lag_matrix(frame, 1),
    lambda frame: ja.lag_matrix(frame.u, 1),
    lambda frame: ja.regression("u ~ lag(u)", frame, missing="drop"),
    lambda frame: ja.regression("u ~ u.shift()", frame, missing="drop"),
]


def indexed(index):
    return pd.DataFrame({"u": np.sin(np.arange(len(index)))}, index=index)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lagged", LAGGERS)
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_an_index_of_dates_is_checked(form, lagged):
    lagged(indexed(form(DAYS)))
    with pytest.raises(ValueError, match=r"newest to oldest.*sort_index"):
        lagged(indexed(form(DAYS[::-1])))
    with pytest.raises(ValueError, match="out of order"):
        lagged(indexed(form(DAYS[[0, 2, 1, 3, 4]])))
    with pytest.warns(UserWarning, match="index repeats"):
        lagged(indexed(form(DAYS[[0, 1, 1, 2, 3]])))
    with pytest.warns(UserWarning, match="index has gaps"):
        lagged(indexed(form(DAYS.delete(3))))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step", ["h", "D", "B", "W", "MS", "ME", "QS", "YS"])
def test_calendar_steps_are_no_gaps(step):
    dates = pd.date_range("2024-01-01", periods=100, freq=step, tz="Europe/Paris")
    assert len(ja.lag_matrix(indexed(pd.DatetimeIndex(list(dates))), 1).X) == 99


@pytest.mark.filterwarnings("error")
def test_numbers_are_times_only_in_a_named_index():
    years = pd.Index(range(2020, 2010, -1))
    ja.lag_matrix(indexed(years), 1)
    with pytest.warns(UserWarning, match="newest to oldest: 2020 is followed by 2019"):
        ja.lag_matrix(indexed(years.rename("year")), 1)
    with pytest.warns(UserWarning, match="missing times"):
        ja.lag_matrix(indexed(DAYS.insert(2, pd.NaT)), 1)


@pytest.mark.filterwarnings("error")
def test_a_formula_may_allow_for_another_order():
    assert ja.regression("u ~ lag(u, -1)", indexed(DAYS[::-1]), missing="drop").n == 11
    panel = indexed(DAYS.append(DAYS)).assign(site=np.repeat([1, 2], 12))
    assert ja.regression("u ~ u.groupby(site).shift()", panel, missing="drop").n == 22


def test_bad_series():
    with pytest.raises(ValueError, match="time runs down the rows"):
        ja.lag_matrix(SERIES.T, 2)
    with pytest.raises(ValueError, match="leaves none of the 7 rows"):
        ja.lag_matrix(SERIES, 10**12)
    with pytest.raises(ValueError, match="must have shape"):
        ja.lag_matrix(np.zeros((4, 2, 2)), 1)
