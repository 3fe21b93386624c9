"""The closed-form loss of one data set, against the mean of -2 log density over new samples."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.linalg import inv

import jaxaic as ja
from jaxaic.simulation import FutureDesign, RandomDesign, SameDesign, TrueMean
from tests.simulation import literal
from tests.tiers import thorough

N = 12
MASKS = np.array([[0, 0, 0], [1, 0, 1], [1, 1, 0]], bool)
ANY_WIDTH = [
    "ridge_identity",
    ja.criteria.ridge_naive.with_ridge(3.0),
    "spherical",
    "diagonal",
    "ridge_cp",
]


def covariance_of(rng, p):
    root = rng.normal(size=(p, 2 * p)) * np.linspace(0.5, 2, p)[:, None]
    return root @ root.T / (2 * p)


def one_replicate(build, truth, criteria, masks, *data, **options):
    """The figures of a design that always draws these data."""

    def design(key):
        zero = 0 * jax.random.uniform(key)
        return build(*(jnp.asarray(table) + zero for table in data), **options), truth

    return ja.simulate(0, design, criteria, masks, replicates=1, chunk=1)


def regression_data(p):
    rng = np.random.default_rng(p)
    X, slopes = 2 + rng.normal(size=(N, 3)) * [1, 3, 0.5], rng.normal(size=(3, p))
    slopes[2] = 0
    covariance = covariance_of(rng, p)
    return rng, X, slopes, covariance, 1 + X @ slopes + literal.noise(rng, covariance, N)[0]


def check_regression(study, X, Y, covariance, new_X, new_Y):
    p = Y.shape[1]
    W = literal.fit(X, Y, np.ones(3, bool))[1]
    P = inv(W + np.trace(W) / (N - 4) * np.eye(p))
    metrics = {"mcp": inv(covariance), "ridge_cp": P * p / np.trace(P @ covariance)}
    for at, mask in enumerate(MASKS):
        predict, V = literal.fit(X, Y, mask)
        errors = new_Y - predict(new_X)
        for name in study.criteria:
            if name in metrics:
                draws = literal.distances(errors, metrics[name])
            else:
                fitted = literal.fitted_covariance(name, V, N, 1 + mask.sum())
                draws = literal.deviances(errors, fitted)
            literal.assert_mean(draws, study[name].risk[at])


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("p", "criteria"),
    [(3, ["aic", "mcp", *ANY_WIDTH]), (15, ANY_WIDTH)],
)
def test_same_design_with_a_mean_that_no_candidate_holds(p, criteria):
    rng, X, slopes, covariance, Y = regression_data(p)
    bend = np.sin(X[:, :1])
    mean, Y = 1 + X @ slopes + bend, Y + bend
    study = one_replicate(ja.regression, SameDesign(mean, covariance), criteria, MASKS, X, Y)
    check_regression(study, X, Y, covariance, X, mean + literal.noise(rng, covariance, N))
    for name in study.criteria:
        figures = study[name]
        chosen = figures.frequency.argmax()
        misfit = literal.fit(X, Y, MASKS[chosen])[0](X) - mean
        assert figures.error == pytest.approx(np.trace(inv(covariance) @ misfit.T @ misfit))
        assert figures.regret == pytest.approx(figures.risk[chosen] - figures.risk.min())


@pytest.mark.thorough
def test_future_design():
    rng, X, slopes, covariance, Y = regression_data(3)
    future = 3 * rng.normal(size=(5, 3))
    truth = FutureDesign(1 + future @ slopes, covariance)
    study = one_replicate(ja.regression, truth, ["aic", "mcp"], MASKS, X, Y, future=future)
    check_regression(
        study, X, Y, covariance, future, truth.mean + literal.noise(rng, covariance, 5)
    )


@pytest.mark.thorough
def test_random_design_with_a_fixed_predictor():
    rng, X, slopes, covariance, Y = regression_data(3)
    centre = np.c_[X[:, 0], np.full((N, 2), 1.5)]
    spread = np.array([[0, 0, 0], [0, 4, 1], [0, 1, 1.0]])
    truth = RandomDesign(slopes, covariance, spread, centre, intercept=1.0)
    study = one_replicate(ja.regression, truth, ["aic", "diagonal"], MASKS, X, Y)
    new_X = centre + literal.noise(rng, spread, N)
    new_Y = 1 + new_X @ slopes + literal.noise(rng, covariance, N)
    check_regression(study, X, Y, covariance, new_X, new_Y)
    assert np.array_equal(study.correct, study.frequency[:, 2])


def test_weights():
    rng, X, slopes, covariance, Y = regression_data(3)
    weights = rng.uniform(1, 9, N)
    truth = SameDesign(1 + X @ slopes, covariance, weights=weights)
    study = one_replicate(ja.regression, truth, "aic", MASKS, X, Y, weights=weights)
    root = np.sqrt(weights)[:, None]
    new_Y = truth.mean + literal.noise(rng, covariance, N) / root
    for mask, risk in zip(MASKS, study.risk[0], strict=True):
        predict, V = literal.fit(X, Y, mask, weights)
        draws = literal.deviances((new_Y - predict(X)) * root, V / N) - 3 * np.log(weights).sum()
        literal.assert_mean(draws, risk)


@thorough
def test_weights_missing_from_the_truth_give_no_figure():
    rng, X, slopes, covariance, Y = regression_data(3)
    truth = SameDesign(1 + X @ slopes, covariance)
    with pytest.raises(ValueError, match="weights"):
        one_replicate(ja.regression, truth, "aic", MASKS, X, Y, weights=rng.uniform(1, 9, N))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("sizes", "p", "with_basis", "criteria"),
    [
        pytest.param((14,), 4, False, ["aicc", "ridge_large_n"], marks=thorough),
        ((6, 9), 4, True, ["aicc", "ridge_large_n"]),
        ((4, 5), 14, False, ["ridge_identity"]),
        pytest.param((9,), 14, True, ["ridge_identity"], marks=thorough),
    ],
)
def test_means(sizes, p, with_basis, criteria):
    rng = np.random.default_rng(p + len(sizes))
    covariance, means = covariance_of(rng, p), rng.normal(size=(len(sizes), p))
    basis = rng.normal(size=(p, 3)) if with_basis else None
    masks = MASKS if with_basis else np.pad(MASKS, ((0, 0), (0, p - 3)))
    samples = [m + literal.noise(rng, covariance, n)[0] for m, n in zip(means, sizes, strict=True)]
    build = ja.mean_vector if len(sizes) == 1 else ja.two_sample
    truth = TrueMean(means[0] - means[1:].sum(0), covariance)
    study = one_replicate(build, truth, criteria, masks, *samples, basis=basis)

    total, observed = sum(sizes), np.array([sample.mean(0) for sample in samples])
    n, d = total - len(sizes), observed[0] - observed[1:].sum(0)
    V = sum(np.cov(sample.T) * (len(sample) - 1) for sample in samples)
    for name in criteria:
        factor = {"aicc": 0, "ridge_large_n": (n * p) ** 0.5, "ridge_identity": p**0.5}[name]
        A = V + factor * np.trace(V) / (n * p) * np.eye(p)
        for mask, risk in zip(masks, study[name].risk, strict=True):
            B = (np.eye(p) if basis is None else basis)[:, mask]
            estimate = B @ inv(B.T @ inv(A) @ B) @ B.T @ inv(A) @ d
            e = d - estimate
            S = (A + np.outer(e, e) / sum(1 / size for size in sizes)) / total
            if len(sizes) == 1:
                errors = means[0] - estimate
            else:
                # The closed form averages over the pooled mean, which the scores do not involve.
                pooled = sizes @ means / total + literal.noise(rng, covariance / total, 1)
                fitted = pooled + np.outer([sizes[1], -sizes[0]], estimate) / total
                errors = np.repeat(means - fitted, sizes, axis=1)
            draws = literal.deviances(errors + literal.noise(rng, covariance, total), S)
            literal.assert_mean(draws, risk)
