"""A formula means what its writer meant, or says that it does not."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import jaxaic as ja
from jaxaic._inputs import design_for, positions, read_regression
from tests._inputs.cases import full_fit, projector, survey

pytestmark = pytest.mark.filterwarnings("error")
d = survey()


def terms(formula, frame=d, **options):
    return read_regression(formula, frame, **options).labels.terms


@pytest.mark.parametrize(
    ("name", "response"),
    [
        ("y", "scale(y)"),
        ("y", "I(y - y.mean())"),
        ("y", "np.log(y).abs()"),
        ("y", "y.abs()"),
        ("y", "cbind(y, log(y))"),
        ("y", "100 * y"),
        ("sale.price", "log(`sale.price`)"),
        ("sale.price", "log(sale.price)"),
        ("sale price", "center(Q('sale price'))"),
        ("yield", "log(yield)"),
        ("µg", "log(µg)"),
        ("log", "log(log)"),
        (2020, "log(`2020`)"),
    ],
)
def test_the_dot_never_holds_the_response(name, response):
    assert terms(f"{response} ~ .", d.rename(columns={"y": name})) == ("x", "z", "g")


def test_a_dot_before_the_tilde_is_the_other_columns():
    assert read_regression(". ~ g + x", d).labels.responses == ("z", "y")


@pytest.mark.parametrize(
    "names", [(400, 410), ("1", "0"), (1, 0), (0.5, "Intercept"), ("v1", "v0")]
)
def test_the_dot_holds_columns_of_any_name(names):
    frame = d.rename(columns=dict(zip("xz", names, strict=True)))
    problem = ja.regression("y ~ .", frame)
    assert problem.labels.terms == (*names, "g")
    assert_allclose(design_for(problem, frame)[:, :2], d[["x", "z"]])
    assert terms(f"y ~ . - `{names[0]}`", frame) == (names[1], "g")


@pytest.mark.parametrize(
    ("response", "values"),
    [
        ("y / x", d.y / d.x),
        ("y - x", d.y - d.x),
        ("y**2", d.y**2),
        ("y^2 / 2", d.y**2 / 2),
        ("y * x", d.y * d.x),
        ("-y", -d.y),
        ("1e3 / y", 1000 / d.y),
        ("(y + x) / 2", (d.y + d.x) / 2),
        ("log(y) - log(x)", np.log(d.y / d.x)),
        ("y > 20", d.y > 20),
        ("cbind(y, b = x / 2)", np.c_[d.y, d.x / 2]),
    ],
)
def test_arithmetic_in_the_response(response, values):
    assert_allclose(read_regression(f"{response} ~ z", d).y.squeeze(), values)


@pytest.mark.parametrize(("response", "aic"), [("y/x", 149.61), ("y-x", 153.02), ("y**2", 411.26)])
def test_the_score_of_a_computed_response(response, aic):
    found = ja.criteria.aic(ja.regression(f"{response} ~ z", d), np.ones(1, bool))
    assert found == pytest.approx(aic, abs=0.005)


high, up = d.x > 5, d.z > 0
EXPRESSIONS = {
    "I(b & c)": high & up,
    "I(b | c)": high | up,
    "I(~b)": ~high,
    "I(!b)": ~high,
    "I(b and not c)": high & ~up,
    "I(b + c)": 1.0 * high + up,
    "I((x > 5) + (z > 0))": 1.0 * high + up,
    "I((x > 5) - (z > 0))": 1.0 * high - up,
    "I((x > 5) ^ (z > 0))": high ^ up,
    "I(x > 5 & z > 0)": high & up,
    "I(3 < x < 5)": (d.x > 3) & ~high,
    "I(g %in% c('a', 'c'))": d.g != "b",
    "I(g not in ['a', 'c'])": d.g == "b",
    "I(g == h)": d.g == "a",
    "I((x + 1)^2 / 2)": (d.x + 1) ** 2 / 2,
    "I(x %% 2)": d.x % 2,
    "I(scale(x) * scale(x))": ((d.x - d.x.mean()) / d.x.std()) ** 2,
    "I(x - x.mean())": d.x - d.x.mean(),
    "I((x - mean(x)) / sd(x))": (d.x - d.x.mean()) / d.x.std(),
    "I(x / np.max(x))": d.x / d.x.max(),
    "I(x > median(x))": d.x > d.x.median(),
    "I(x - x[g == 'a'].mean())": d.x - d.x[d.g == "a"].mean(),
    "x.apply(lambda z: z + 1)": d.x + 1,
    "np.maximum(z, np.zeros(len(z)))": d.z.clip(0),
    "g.map({'a': 1, 'b': 2, 'c': 4})": [1, 2, 4] * 10,
    "ifelse(z > 0, log(z) > 0, 0)": d.z > 1,
    "I(z > 0 & log(z) > 0)": d.z > 1,
    "log(x, 2)": np.log2(d.x),
    "exp(z > 0)": np.exp(1.0 * up),
    "sign(z)": np.sign(d.z),
    "I((x > 5) / (1 + c))": high / (1.0 + up),
    "I(x - as.integer(mean(x)))": d.x - int(d.x.mean()),
    "exp10(z)": 10**d.z,
    "pmax(z, 0)": d.z.clip(0),
    "ifelse(b, x, 0)": d.x * high,
    "as.numeric(b)": high,
    "poly(x, 2, raw=TRUE)": np.c_[d.x, d.x**2],
    "np.where(x > 5, 'high', 'low')": ~high,
    "ifelse(b & c, 'yes', 'no')": high & up,
    "factor(g)": np.c_[d.g == "b", d.g == "c"],
    "as.factor(b)": high,
    "factor(g, levels=c('c', 'b', 'a'))": np.c_[d.g == "b", d.g == "a"],
    "relevel(factor(g), ref='b')": np.c_[d.g == "a", d.g == "c"],
    "interaction(b, c)": np.c_[~high & up, high & ~up, high & up],
    "cut(x, c(0, 5, Inf))": high,
    "cut(x, 2)": d.x > (d.x.min() + d.x.max()) / 2,
    "cut(x, quantile(x, c(0, .5, 1)), include.lowest=TRUE)": d.x > d.x.median(),
}


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("code", EXPRESSIONS)
def test_an_expression_has_its_value_in_old_rows_and_new(code, library):
    frame = library(d.assign(b=high, c=up, h=[*"axy"] * 10))
    expected = np.column_stack([EXPRESSIONS[code]]).astype(float)
    data = read_regression(f"y ~ {code}", frame)
    assert_allclose(data.x, expected, atol=1e-12)
    problem = pickle.loads(pickle.dumps(data.problem()))
    for row in (0, 1):
        assert_allclose(design_for(problem, frame[row : row + 1]), expected[[row]], atol=1e-12)


def test_a_summary_is_that_of_the_fitted_rows():
    assert full_fit("y ~ I(x - x.mean())", d).predict(d.head(1)) == pytest.approx(22.384, abs=5e-4)


@pytest.mark.parametrize(
    "code", ["x.cumsum()", "rank(x)", "I(x - x.iloc[0])", "x.groupby(g).transform('mean')"]
)
def test_other_uses_of_other_rows_get_a_warning(code):
    result = full_fit(f"y ~ {code}", d)
    with pytest.warns(UserWarning, match="depends on the other rows"):
        result.predict(d.head(2))
    with pytest.warns(UserWarning, match="after the incomplete ones were dropped"):
        ja.regression(f"y ~ {code}", d.assign(y=d.y.mask(d.index == 3)), missing="drop")


@pytest.mark.parametrize("bad", [0, -1])
@pytest.mark.parametrize(
    "code",
    [
        "scale(log(x))",
        "poly(log(x), 2)",
        "bs(log(x), df=4)",
        "ns(log(x), df=3)",
        "cut(log(x), 3)",
        "I(log(x) - log(x).mean())",
        "I(log(x) / np.std(log(x)))",
    ],
)
def test_an_undefined_row_costs_only_itself(code, bad):
    frame = d.assign(x=d.x.mask(d.index == 4, bad))
    found = read_regression(f"y ~ {code}", frame, missing="drop")
    assert_allclose(found.x, read_regression(f"y ~ {code}", d.drop(4)).x, atol=1e-12)
    with pytest.raises(ValueError, match=r"row 4.*1 of 30 rows"):
        ja.regression(f"y ~ {code}", frame)


@pytest.mark.parametrize("name", ["C", "I", "log", "np", "scale", "c", "T", "abs"])
def test_a_column_may_have_the_name_of_a_function(name):
    formula = "y ~ {0} + C(g) + I(log({0})) + scale(np.sin({0})) + abs(z)"
    found = read_regression(formula.format(name), d.rename(columns={"x": name}))
    assert_allclose(found.x, read_regression(formula.format("x"), d).x)


def test_a_natural_spline_is_that_of_r():
    # x <- (1:20)^1.5; fit <- lm(sin(x / 15) ~ splines::ns(x, df = 3))
    # predict(fit, data.frame(x = c(-5, 30, 100)))
    frame = pd.DataFrame({"x": np.arange(1, 21) ** 1.5})
    result = full_fit("sin(x / 15) ~ splines::ns(x, df=3)", frame)
    found = result.predict(pd.DataFrame({"x": [-5, 30, 100]}))[:, 0]
    assert_allclose(found, [-0.503514940476, 0.881382276838, -0.402661635012])


def test_a_boolean_is_a_number_in_an_interaction():
    data = read_regression("y ~ b:x", d.assign(b=high))
    assert_allclose(projector(data.x), projector(np.c_[high * d.x]), atol=1e-12)


def test_a_new_level_from_an_expression_is_refused():
    result = full_fit("y ~ np.where(x > 20, 'huge', np.where(x > 5, 'high', 'low'))", d)
    with pytest.raises(ValueError, match="does not know: 'huge'"):
        result.predict(d.assign(x=30))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ . - Z", "'Z' is unknown. Did you mean 'z'"),
        ("y ~ x + z - log(xx)", "'xx' is unknown. Did you mean 'x'"),
        ("y ~ x - z", r"I\(a - b\)"),
        ("y ~ . - c(x, z)", "- a - b"),
        ("y ~ . - 'z'", "write - `z`"),
        ("y ~ z + 1/x", r"I\(1 / x\)"),
        ("y ~ x + x^2", r"Write I\(x\*\*2\)"),
    ],
)
def test_what_has_no_effect_gets_a_warning(formula, message):
    with pytest.warns(UserWarning, match=message):
        ja.regression(formula, d)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y / x + z ~ g", r"I\(y / x \+ z\)"),
        ("y + 1 ~ g", r"I\(y \+ 1\)"),
        ("y ~ 2 * x", r"goes in I\(\)"),
        ("y ~ s(x)", r"ns\(x, df=4\)"),
        ("y ~ lgo(x)", "function: 'lgo' is unknown. Did you mean 'log'"),
        ("y ~ x + (1 | g)", "no random effects"),
        ("d$y ~ d$x", r"not d\$x"),
        ("y ~ log(d$x)", r"not d\$x"),
        ("y ~ I(lag(x) > 5)", "row 0"),
        ("y ~ ifelse(log(z) > 0, 'u', 'v')", "missing value"),
        ("y ~ I(x & z)", "take conditions"),
        ("y ~ mean(x)", "one value for each row"),
        ("y ~ relevel(g, 'd')", "'d' is not a level"),
        ("y ~ C(g, levels=['a', 'b'])", "lack 'c'"),
        ("y ~ x +", "cannot be used"),
        ("y ~ (z > 0) * x", r"> is no operator on terms.*I\(z > 0\) \* u"),
        ("y ~ x * (g == 'a')", r"== is no operator on terms.*I\("),
        ("y ~ z %/% x", r"%/% is no operator on terms.*I\("),
        ("y ~ x %% 2", r"%% is no operator on terms.*I\("),
        ("y ~ z %*% x", r"%\*% is no operator on terms"),
        ("y ~ x**0.5", r"I\(x\*\*0.5\)"),
        ("y ~ I(x %in% 1:3)", r"c\(1, 2, 3\)"),
        ("y ~ C(g, sum)", r"C\(g, contr.sum\)"),
        ("y ~ C(g, helmert)", "contr.sum"),
        ("y ~ C(g, 'contr.sum')", r"C\(g, contr.sum\)"),
        ("y ~ C(g, [1, 2])", r"C\(g, contr.sum\)"),
        ("y ~ poly(xx, 2)", "'xx' is unknown. Did you mean 'x'"),
        ("y ~ is.na(x)", r"x.isna\(\)"),
        ("y ~ I(x * 1j)", "not real numbers"),
        ("y ~ g.to_frame()", "not real numbers"),
        ("y ~ I({})", "one value for each row"),
        ("y ~ log(-x)", r"'log\(-x\)' is undefined in every row"),
        ("y ~ ( ] + x", "cannot be used"),
        ("[] ~ x", "brackets do not match"),
        ("y ~ log(`no such`)", "'no such' is unknown"),
    ],
)
def test_mistakes_are_explained(formula, message):
    with pytest.raises(ValueError, match=message):
        ja.regression(formula, d)


def test_a_term_is_found_as_it_was_typed():
    typed = ["I(x**2)", 'I(g=="a")', "`my z`", "bs(x,df=4)", "I((x+.5)^3)", "log(a.b)", "g:x"]
    frame = d.assign(**{"my z": d.z, "a.b": d.x})
    labels = terms(f"y ~ {' + '.join(typed)}", frame, marginality=False)
    assert positions(labels, [*typed, "x : g"], "include") == [*range(7), 6]
    for other in ("I(x**3)", "g, x"):
        with pytest.raises(ValueError, match="unknown"):
            positions(labels, other, "include")
    problem = ja.regression("y ~ x + I(x**2)", d)
    assert "I(x ** 2)" in ja.select(problem, "bic", "forward", include=["I(x**2)"]).selected
