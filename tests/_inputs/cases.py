"""Data that the input tests share. Few shapes, so that compiled code is reused."""

import itertools

import numpy as np
import pandas as pd

import jaxaic as ja
from tests._results.making import listed

ROWS = 40


def arrays(seed=0):
    """Four predictors and two responses, which depend on columns 0 and 2."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(ROWS, 4))
    return X, 2 * X[:, [0, 2]] + rng.normal(size=(ROWS, 2))


def frames():
    X, Y = arrays()
    return pd.DataFrame(X, columns=["age", "dose", "mass", "noise"]), pd.DataFrame(
        Y, columns=["u", "v"]
    )


def trial():
    """Two factors, two numbers and weights, from formulas that R repeats in test_against_r.py."""
    i = np.arange(1, ROWS + 1)
    a, b, x = np.array([*"pqr"])[i % 3], np.array([*"uv"])[i // 3 % 2], np.sin(i)
    y = 1 + (a == "q") + x * (1 + (a == "r")) + 0.5 * np.sin(i**2)
    return pd.DataFrame({"a": a, "b": b, "x": x, "z": np.cos(3 * i), "w": i % 4 + (i > 4), "y": y})


def survey():
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"x": rng.uniform(1, 9, 30), "z": rng.normal(size=30), "g": [*"abc"] * 10})
    return d.assign(y=10 + 2 * d.x + rng.normal(size=30))


def garages():
    """Two factors that share the level "none"."""
    d = pd.DataFrame({"kind": ["none", *"aabb"] * 8, "finish": ["none", *"uvuv"] * 8})
    noise = np.random.default_rng(0).normal(size=40)
    return d.assign(y=3 * (d.kind == "a") + 3 * (d.finish == "u") + noise)


def full_fit(*data, **options):
    """A result that lists only the full model."""
    problem = ja.regression(*data, **options)
    return listed(problem, np.ones(problem.columns))


def every_mask(columns):
    return np.array(list(itertools.product([False, True], repeat=columns)))


def dummies(values):
    """One indicator column for each level."""
    values = np.asarray(values)
    return (values[:, None] == np.unique(values)).astype(float)


def projector(columns):
    return columns @ np.linalg.pinv(columns, rcond=1e-10)


def spans(data):
    """For each set of terms that the requirements allow, the projector onto its model."""
    labels = data.labels
    term_of = np.array(labels.term_of or range(len(labels.terms)))
    found = {}
    for terms in every_mask(len(labels.terms)):
        needs = itertools.compress(labels.requires or (), terms)
        if all(terms[at] for needed in needs for at in needed):
            columns = np.c_[np.ones((len(data.x), int(data.intercept))), data.x[:, terms[term_of]]]
            found[tuple(itertools.compress(labels.terms, terms))] = projector(columns)
    return found
