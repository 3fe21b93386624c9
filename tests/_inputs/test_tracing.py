import pickle

import jax
import numpy as np
import pytest

import jaxaic as ja
from jaxaic._inputs import read_regression
from tests._inputs.cases import ROWS, arrays, frames, trial
from tests.reference import regression_score
from tests.tiers import thorough

X, Y = arrays()
MASK = np.array([True, False, True, False])


@thorough
def test_a_bad_traced_value_spoils_only_its_own_data_set():
    named, _ = frames()
    responses, weights = np.stack([Y] * 4), np.ones((4, ROWS))
    responses[1, 3, 0], responses[2, 0, 1], weights[3, 5] = np.nan, np.inf, -1

    def score(Y, weights):
        return ja.criteria.aic(ja.regression(named, Y, weights=weights), MASK)

    scores = jax.jit(jax.vmap(score))(responses, weights)
    np.testing.assert_allclose(scores, [regression_score("aic", X, Y, MASK), *[np.inf] * 3])


@pytest.mark.thorough
def test_traced_rows_are_dropped_by_their_weights():
    gappy_x, gappy_y = X.copy(), Y.copy()
    gappy_x[0, 1] = gappy_y[1, 0] = np.nan

    @jax.jit
    def score(Y):
        return ja.criteria.aic(ja.regression(gappy_x, Y, missing="drop"), MASK)

    assert score(gappy_y) == pytest.approx(regression_score("aic", X[2:], Y[2:], MASK))


def test_gradients_pass_through_the_reading():
    def total(X):
        data = read_regression(X, Y, future=X[:2], groups={"g": [0, 1]}, missing="drop")
        return (data.x**2).sum() + data.future.sum()

    expected = 2 * X + (np.arange(ROWS) < 2)[:, None]
    np.testing.assert_allclose(jax.jit(jax.grad(total))(X), expected)


def test_any_one_argument_may_be_the_traced_one():
    given = {"X": X, "Y": Y, "weights": np.ones(ROWS), "future": X[:5], "random": MASK}
    for name, value in given.items():
        problem = jax.eval_shape(lambda v, name=name: ja.regression(**{**given, name: v}), value)
        assert (problem.columns, problem.p, problem.labels) == (4, 2, None)
    problem = jax.eval_shape(
        lambda w: ja.regression("y ~ a * x", trial(), weights=w), np.ones(ROWS)
    )
    assert problem.labels.terms == ("a", "x", "a:x")


@pytest.mark.parametrize(
    "build",
    [
        lambda: ja.regression(*frames(), groups={"g": ["age", "mass"]}),
        lambda: ja.regression(trial()[["a", "x"]], trial()["y"]),
        lambda: ja.regression("y ~ C(a) * scale(x) + bs(z, df=4) + b", trial()),
        lambda: ja.two_sample(frames()[0], frames()[0] + 1),
    ],
)
def test_equal_frames_do_not_retrace(build):
    traces = []

    @jax.jit
    def width(problem):
        traces.append(problem)
        return problem.columns

    for problem in build(), build(), pickle.loads(pickle.dumps(build())):
        width(problem)
    assert len(traces) == 1


def test_labels_differ_when_a_transform_learnt_something_else():
    one, other = (
        read_regression("y ~ center(x)", data).labels
        for data in (trial(), trial().eval("x = x + 1"))
    )
    assert one != other
