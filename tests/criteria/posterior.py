"""The model of `bayes`, written out with dense matrices and SciPy's matrix t density."""

import itertools

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.special
import scipy.stats

PRIOR = {"g": 7.0, "ridge": 1.5, "df": 2.5}


def data(n, columns, p, seed=0, effect=0.7):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, columns)) + 0.6 * rng.normal(size=(n, 1)) + 3
    noise = rng.normal(size=(n, p)) * rng.uniform(0.5, 2, p)
    return X, effect * X[:, :2] @ rng.normal(size=(2, p)) + noise


def frame_with_factors(n=40, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({name: rng.normal(size=n) for name in ("u", "v", "w")})
    frame["f"], frame["h"] = rng.choice(list("abc"), n), rng.choice(list("klmn"), n)
    frame["y"] = 0.5 * frame.u * frame.v + 0.8 * (frame.f == "b") + rng.normal(size=n)
    frame["z"] = 0.4 * frame.w + rng.normal(size=n)
    return frame


def all_masks(count):
    return np.array(list(itertools.product([False, True], repeat=count)))


def reduced(blocks, Y, included=(), weights=None, scale=True):
    """Z's blocks and the scaled Y, in the m coordinates that the included columns leave."""
    root = np.ones((len(Y), 1)) if weights is None else np.sqrt(weights)[:, None]
    rows = scipy.linalg.null_space((root * np.column_stack([np.ones(len(Y)), *included])).T).T
    Y = rows @ (root * Y)
    squares = (Y**2).mean(0 if scale else None)
    return [scipy.linalg.orth(rows @ (root * b), 1e-9) for b in blocks], Y / np.sqrt(squares)


def score(blocks, Y, chosen, g, ridge, df, **options):
    """The score of the `chosen` ones among the free terms, whose columns are `blocks`."""
    blocks, Y = reduced(blocks, Y, **options)
    Z = np.column_stack([Y[:, :0], *itertools.compress(blocks, chosen)])
    (m, p), s, T = Y.shape, np.sum(chosen), len(blocks)
    spreads = {"row_spread": np.eye(m) + g * Z @ Z.T, "col_spread": ridge * np.eye(p)}
    prior = scipy.special.betaln(1 + s, T**0.5 + T - s) - scipy.special.betaln(1, T**0.5)
    return -2 * (scipy.stats.matrix_t(df=df, **spreads).logpdf(Y) + prior)


def scores(X, Y, masks, **options):
    return np.array([score(X.T[:, :, None], Y, mask, **PRIOR, **options) for mask in masks])


def probabilities(scores, masks):
    return scipy.special.softmax(-np.asarray(scores) / 2) @ masks
