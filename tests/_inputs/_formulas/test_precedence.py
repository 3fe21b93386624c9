"""Random expressions, typed with only the brackets that R needs, have the value that R gives."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxaic._inputs import read_regression
from tests._inputs.cases import trial

pytestmark = pytest.mark.filterwarnings("error")
rng = np.random.default_rng(0)
# Quarters are exact in binary, so that rounding cannot move a remainder or a comparison.
d = pd.DataFrame(rng.integers(-20, 20, (12, 3)) / 4, columns=["x", "z", "y"])
d = d.assign(k=rng.integers(1, 6, 12), b=rng.random(12) < 0.5)

# R's table of precedence, from the loosest.
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SPECIAL, SIGN, POWER, ATOM = range(10)
ARITHMETIC = {
    "+": (SUM, np.add),
    "-": (SUM, np.subtract),
    "*": (PRODUCT, np.multiply),
    "/": (PRODUCT, np.divide),
    "%%": (SPECIAL, lambda a, b: a - b * np.floor(a / b)),
    "%/%": (SPECIAL, lambda a, b: np.floor(a / b)),
    "^": (POWER, np.power),
}
COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
COMPARISONS |= {"==": np.equal, "!=": np.not_equal}
CONNECTIVES = {"&": (AND, np.minimum), "|": (OR, np.maximum)}
FUNCTIONS = {"abs": np.abs, "sign": np.sign, "floor": np.floor, "ceiling": np.ceil}
FUNCTIONS |= {"as.integer": np.trunc, "pmin": np.minimum, "pmax": np.maximum}


class Expression(NamedTuple):
    text: str
    level: int  # of its outermost operator
    value: np.ndarray
    # The loosest prefix that reaches its right end, and so would take in what follows.
    reach: int = ATOM


def bracketed(part):
    return Expression(f"({part.text})", ATOM, part.value)


def binary(left, sign, level, function, right):
    """Only ^ groups from the right, and comparisons do not group at all."""
    if min(left.level, left.reach) < level + (level in (POWER, COMPARISON)):
        left = bracketed(left)
    if right.level < level + (level != POWER) and right.level not in (SIGN, NOT):
        right = bracketed(right)
    value = function(left.value, right.value).astype(float)
    return Expression(f"{left.text} {sign} {right.text}", level, value, right.reach)


def prefixed(sign, level, function, part):
    if part.level < level and part.level != NOT:
        part = bracketed(part)
    return Expression(sign + part.text, level, function(part.value), min(level, part.reach))


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def number(rng, depth):
    kind = rng.integers(10) if depth else -1
    if kind < 0:
        name = pick(rng, "xzk23")
        return Expression(
            name, ATOM, d[name].to_numpy(float) if name in d else np.full(12, int(name))
        )
    part = number(rng, depth - 1)
    if kind == 0:
        return prefixed("-", SIGN, np.negative, part)
    if kind == 1:
        return condition(rng, depth)
    if kind == 2:
        name = pick(rng, FUNCTIONS)
        parts = [part, number(rng, depth - 1)][: 1 + name.startswith("pm")]
        text = f"{name}({', '.join(one.text for one in parts)})"
        return Expression(text, ATOM, FUNCTIONS[name](*(one.value for one in parts)))
    if kind == 3:
        test, other = condition(rng, depth - 1), number(rng, depth - 1)
        test = binary(test, "&", *CONNECTIVES["&"], Expression("k > 0", COMPARISON, np.ones(12)))
        text = f"ifelse({test.text}, {part.text}, {other.text})"
        return Expression(text, ATOM, np.where(test.value, part.value, other.value))
    sign = pick(rng, ARITHMETIC)
    two = Expression("2", ATOM, np.full(12, 2.0))
    if sign in ("+", "-", "*"):
        right = number(rng, rng.integers(depth))
    elif sign == "^":
        right = pick(rng, [two, binary(two, "^", *ARITHMETIC["^"], Expression("1", ATOM, 1.0))])
    else:  # a power of two, by which division is exact
        right = binary(
            two, "^", *ARITHMETIC["^"], pick(rng, [two, prefixed("-", SIGN, np.negative, two)])
        )
        right = pick(rng, [two, right, prefixed("-", SIGN, np.negative, right)])
    return binary(part, sign, *ARITHMETIC[sign], right)


def condition(rng, depth):
    kind = rng.integers(5) if depth else -1
    if kind < 0:
        return Expression("b", ATOM, d.b.to_numpy(float))
    if kind == 0:
        return prefixed("!", NOT, lambda value: 1 - value, condition(rng, depth - 1))
    if kind == 1:
        sign = pick(rng, CONNECTIVES)
        left, right = condition(rng, depth - 1), condition(rng, depth - 1)
        return binary(left, sign, *CONNECTIVES[sign], right)
    left = number(rng, depth - 1)
    if kind == 2:
        return binary(left, "%in%", SPECIAL, np.isin, Expression("c(0, 2, 4)", ATOM, [0, 2, 4]))
    sign = pick(rng, COMPARISONS)
    return binary(left, sign, COMPARISON, COMPARISONS[sign], number(rng, depth - 1))


def expression(seed):
    rng = np.random.default_rng(seed)
    column = Expression("x", ATOM, d.x.to_numpy())  # so that every row has a value of its own
    return binary(column, "+", *ARITHMETIC["+"], pick(rng, [number, condition])(rng, 4))


@pytest.mark.parametrize("batch", range(6))
def test_random_expressions(batch):
    for text, _, value, _ in map(expression, range(50 * batch, 50 * (batch + 1))):
        for typed in text, text.replace(" ", "").replace("<-", "< -"):
            assert_allclose(read_regression(f"y ~ I({typed})", d).x[:, 0], value, err_msg=typed)


def test_decades_are_three_levels():
    frame = pd.DataFrame({"year": np.arange(1990, 2020), "y": np.sin(np.arange(30))})
    assert read_regression("y ~ factor(10 * (year %/% 10))", frame).x.shape == (30, 2)
    assert read_regression("y ~ factor(10 * year %/% 10)", frame).x.shape == (30, 2)


@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("z * k %% 2", d.z * (d.k % 2)),
        ("2 * k %in% c(2, 4)", 2 * d.k.isin([2, 4])),
        ("z / k %/% 0.5", d.z / (2 * d.k)),
        ("k %/% 2", d.k // 2),
        ("-k %% 3", -d.k % 3),
        ("0.1 * k %% 2", 0.1 * (d.k % 2)),
        ("k %in% 2e-0 / 4", (d.k == 2) / 4),
        ("z * k % 2", d.z * d.k % 2),
        ("z * k // 2", d.z * d.k // 2),
    ],
)
def test_special_operators_on_either_side(code, value):
    assert_allclose(read_regression(f"y ~ I({code})", d).x[:, 0], value)
    if "%%" in code or "%/%" in code:
        assert_allclose(read_regression(f"{code} ~ x", d).y[:, 0], value)


def test_in_binds_terms_tighter_than_crossing():
    def terms(formula):
        return read_regression(formula, trial()).labels.terms

    assert terms("y ~ x * b %in% a") == terms("y ~ x * (b %in% a)") != terms("y ~ (x * b) %in% a")
