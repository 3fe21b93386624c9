"""Random formulas on a mixed frame give statsmodels' score, predictions and intervals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import jaxaic as ja
from tests._inputs.cases import full_fit

# Each piece as typed here, and as statsmodels needs it.
RESPONSES = [
    ("y", "y"),
    ("log(y)", "np.log(y)"),
    ("y / x", "I(y / x)"),
    ("y - z", "I(y - z)"),
    ("y^2", "I(y**2)"),
]
NUMBERS = [
    [("x", "x"), ("log(x)", "np.log(x)"), ("I(x^2)", "I(x**2)"), ("I(x - x.mean())", "center(x)")],
    [("z", "z"), ("scale(z)", "standardize(z, ddof=1)"), ("pmax(z, 0)", "np.maximum(z, 0)")],
    [("`a b`", "Q('a b')"), ("poly(`a b`, 2, raw=TRUE)", "np.c_[Q('a b'), Q('a b')**2]")],
    [("C", "renamed"), ("I(b & c)", "I(1.0 * (b & c))"), ("I(~b)", "I(1.0 * ~b)")],
]
FACTORS = [
    [("g", "g"), ("factor(g)", "C(g)"), ("C(g, contr.sum)", "C(g, Sum)")],
    [("C(k)", "C(k)"), ("np.where(u > 0, 'up', 'down')", "C(u > 0)")],
]


def mixed_frame(rng, rows):
    numbers = dict(zip(["z", "a b", "C", "u"], rng.normal(size=(4, rows)), strict=True))
    positive = dict(zip("xyw", rng.uniform(1, 9, size=(3, rows)), strict=True))
    booleans = dict(zip("bc", rng.random((2, rows)) < 0.6, strict=True))
    factors = {"g": rng.choice([*"pqr"], rows), "k": rng.integers(1, 4, rows)}
    return pd.DataFrame(numbers | positive | booleans | factors)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_formula(seed):
    rng = np.random.default_rng(seed)
    old, new = mixed_frame(rng, 150), mixed_frame(rng, 4)
    kinds = [*NUMBERS, *FACTORS]
    chosen = [kinds[at] for at in rng.permutation(len(kinds))[: rng.integers(1, 5)]]
    pieces = [kind[rng.integers(len(kind))] for kind in (RESPONSES, *chosen)]
    signs = [rng.choice(["~", "~ 0 +"], p=[0.8, 0.2]), rng.choice([*"+*/"]), "+", "*"]
    ours, theirs = (
        " ".join(
            f"{piece[side]} {sign}" for piece, sign in zip(pieces, [*signs, ""], strict=False)
        ).rstrip(" +*/")
        for side in (0, 1)
    )
    weighted, offset = rng.random(2) < 0.4
    if offset:
        ours += " + offset(u / 2)"
        theirs = f"I({pieces[0][1]} - u / 2) ~{theirs.partition('~')[2]}"
    names = {"C": "renamed"}
    weights = old.w if weighted else np.ones(len(old))
    expected = smf.wls(theirs, old.rename(columns=names), weights=weights).fit()
    result = full_fit(ours, old, weights="w" if weighted else None)

    assert result.problem.rank == expected.df_model + expected.k_constant
    assert ja.criteria.aic(result.problem, result.masks[0]) == pytest.approx(
        expected.aic + 2, rel=1e-9
    )
    weights = new.w if weighted else 1.0
    table = expected.get_prediction(new.rename(columns=names), weights=weights).summary_frame()
    table = table.add(offset * new.u / 2, axis=0)
    assert_allclose(result.predict(new)[:, 0], table["mean"], atol=1e-8)
    limits = table[["obs_ci_lower", "obs_ci_upper"]]
    assert_allclose(np.hstack(result.predict_interval(new)), limits, atol=1e-8)
