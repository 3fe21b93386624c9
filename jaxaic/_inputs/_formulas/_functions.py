"""What the expressions in a formula can call: formulaic's transforms, and R's common functions."""

import builtins
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, C, ContrastsRegistry, stateful_transform
from formulaic.transforms.contrasts import Contrasts

from jaxaic._inputs._limits import MOST_BASIS_COLUMNS

CONSTANTS: dict[str, Any] = {"TRUE": True, "FALSE": False, "T": True, "F": False}
CONSTANTS |= {"Inf": np.inf, "pi": np.pi, "NA": np.nan, "NULL": None}

_SPLINE = "Use a spline of fixed size, such as ns(x, df=4) or bs(x, df=5)."
# R's functions that have another spelling here, or no counterpart.
ADVICE = {
    **dict.fromkeys(["s", "te", "ti", "lo", "rcs", "pspline"], _SPLINE),
    **dict.fromkeys(["Error", "strata", "Surv"], "Only Gaussian linear models are fitted."),
    **dict.fromkeys(["ordered", "as_ordered"], "Write C(x, contr.poly)."),
    "polym": "Write poly(x, 2) * poly(z, 2).",
    "is_na": "Write x.isna().",
    "offset": "An offset is a term by itself, after the ~, as in y ~ x + offset(log(z)).",
}
# A call that works, for each function that needs more than a column to make a term.
EXAMPLES = {
    **{name: f"{name}(x, df=4)" for name in ("cc", "cr", "cs")},
    **{name: f"{name}(x, df=4) or {name}(x, knots=c(3, 5))" for name in ("bs", "ns")},
    **{name: f"I(x - {name}(x))" for name in ("mean", "median", "min", "max")},
    **{name: f"I(x / {name}(x))" for name in ("sd", "var", "sum")},
    "quantile": "I(x > quantile(x, 0.9))",
    "poly": "poly(x, 2)",
    "cut": "cut(x, 3) or cut(x, c(0, 5, Inf))",
    "ifelse": "ifelse(x > 5, x, 0)",
    "relevel": "relevel(g, ref='b')",
    "C": "C(g) or C(g, contr.sum)",
    "hashed": "hashed(g, levels=8)",
    "Q": "Q('x')",
}


def _series(data: Any) -> pd.Series:
    return pd.Series(getattr(data, "__wrapped__", data))


def _categories(data: Any) -> pd.Series:
    data = _series(data).astype("category").cat.remove_unused_categories()
    levels = data.cat.categories
    if levels.dtype.kind == "f" and all(abs(v) < 2**53 and v.is_integer() for v in levels):
        return data.cat.rename_categories(levels.astype(int))  # so that a level is 2, not 2.0
    return data


def _coded_factor(default: Any, data: Any, contrasts: Any = None, **options: Any) -> Any:
    data = _categories(data)
    is_class = isinstance(contrasts, type) and issubclass(contrasts, Contrasts)
    if not (is_class or isinstance(contrasts, Contrasts | dict | list | np.ndarray | None)):
        raise ValueError("contrasts are contr.treatment, contr.sum, contr.helmert or contr.poly")
    if options.get("levels") is not None:
        options["levels"] = np.asarray(options["levels"], object).tolist()
        if others := [level for level in data.cat.categories if level not in options["levels"]]:
            raise ValueError(f"its levels lack {others[0]!r}, which is in the data")
    return C(data, default if contrasts is None else contrasts, **options)


def _factor(data: Any, levels: Any = None, labels: Any = None) -> pd.Series:
    data = _categories(data)
    if levels is None and labels is not None:
        raise ValueError("labels need levels, so that they mean the same for new rows")
    if levels is not None:
        data = data.cat.set_categories(list(levels))
    return data if labels is None else data.cat.rename_categories(list(labels))


@stateful_transform
def _relevel(data: Any, ref: Any, _state: Any = None) -> pd.Series:
    data = _categories(data)
    # R names the level of a number by its text.
    levels = sorted(data.cat.categories, key=lambda level: str(level) != str(ref))
    if _state.setdefault("first", str(levels[0])) != str(ref):
        raise ValueError(f"{ref!r} is not a level")
    return data.cat.reorder_categories(levels)


def _interaction(*factors: Any) -> pd.Series:
    texts = [_series(one).map(_level_text, na_action="ignore").rename(None) for one in factors]
    return texts[0].astype(object).str.cat([text.astype(object) for text in texts[1:]], sep=".")


def _level_text(level: Any) -> str:
    return str(level).removesuffix(".0") if isinstance(level, float) else str(level)


@stateful_transform
def _cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    _state: Any = None,
) -> pd.Series:
    if "breaks" not in _state:
        _state["breaks"] = pd.cut(x, breaks, right=right, retbins=True)[1]
    edges = np.array(_state["breaks"], float)
    if labels is None:
        form = "({:.6g},{:.6g}]" if right else "[{:.6g},{:.6g})"
        labels = list(map(form.format, edges[:-1], edges[1:]))
    if include_lowest:
        end = 0 if right else -1
        edges[end] = np.nextafter(edges[end], -np.inf if right else np.inf)
    return pd.cut(_series(x), edges, right=right, labels=labels)


@stateful_transform
def _natural_spline(
    x: Any, df: int = 1, knots: Any = None, Boundary_knots: Any = None, _state: Any = None
) -> np.ndarray:
    """A basis with the span of R's `ns`: a column is 1 at one knot after the first, 0 at others."""
    x = np.asarray(x, float)
    if "knots" not in _state:
        low, high = (x.min(), x.max()) if Boundary_knots is None else Boundary_knots
        if knots is None:
            knots = np.quantile(x[(low <= x) & (x <= high)], np.arange(1, df) / df)
        _state["knots"] = np.unique([low, *np.ravel(knots), high])
    knots = _state["knots"]
    from scipy.interpolate import CubicSpline  # slow to import

    spline = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    return spline(inside) + (x - inside)[:, None] * spline(inside, 1)


@stateful_transform
def _b_spline(
    x: Any, df: Any = None, knots: Any = None, *more: Any, _state: Any = None, **options: Any
) -> Any:
    """Formulaic's, but one knot may be a plain number, as in R."""
    knots = None if knots is None else np.ravel(knots).tolist()
    return TRANSFORMS["bs"](x, df, knots, *more, _state=_state, **options)


def _as_numeric(data: Any) -> pd.Series | float:
    if np.ndim(data) == 0:
        return float(data)
    if (data := _series(data)).dtype == "category":
        raise ValueError(
            "in R that gives a factor's codes. For the numbers that its text spells, write "
            "x.astype(float); for codes, make them a column"
        )
    return data.astype(float)


def _summary(name: str) -> Any:
    return lambda x, na_rm=True: getattr(_series(x), name)()


_NUMPY = "sin cos tan sinh cosh tanh sqrt floor sign log1p expm1 cumsum quantile"
_FUNCTIONS: dict[str, Any] = {
    **TRANSFORMS,
    **{name: getattr(np, name) for name in _NUMPY.split()},
    **{name: _summary(name) for name in ("mean", "median", "var")},
    "sd": _summary("std"),
    "pd": pd,
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "exp10": lambda x: 10.0**x,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "ceiling": np.ceil,
    "pmin": lambda *parts: functools.reduce(np.minimum, parts),
    "pmax": lambda *parts: functools.reduce(np.maximum, parts),
    "rank": lambda x: _series(x).rank(),
    "ifelse": np.where,
    "c": lambda *parts: np.hstack(parts).tolist(),
    "cbind": lambda *parts: np.column_stack(parts),
    "factor": _factor,
    "as_factor": _factor,
    "as_character": _factor,
    "as_numeric": _as_numeric,
    "as_integer": lambda x: np.trunc(_as_numeric(x)),
    "relevel": _relevel,
    "interaction": _interaction,
    "cut": _cut,
    "bs": _b_spline,
    "ns": _natural_spline,
}
NAMES = (*_FUNCTIONS, "abs", "round", "min", "max", "offset")

_BASES = [_FUNCTIONS[name] for name in ("poly", "bs", "ns", "cc", "cr", "cs", "cut", "hashed")]


def check_size(function: Any, arguments: Sequence[Any], options: Mapping[str, Any]) -> None:
    """Raise if a call asks for a basis of too many columns."""
    if any(function is basis for basis in _BASES):
        for size in (*arguments[1:2], *map(options.get, ("df", "degree", "breaks", "levels"))):
            if isinstance(size, int | float) and size > MOST_BASIS_COLUMNS:
                raise ValueError(f"the limit is {MOST_BASIS_COLUMNS:,} columns")


def usage(names: Iterable[str | None]) -> str:
    """A sentence with an example of each of these functions that has one."""
    examples = [EXAMPLES[name] for name in dict.fromkeys(names) if name in EXAMPLES]
    return f" What works: {'; '.join(examples)}." if examples else ""


def functions(summed: bool) -> dict[str, Any]:
    """Everything that has a name; if `summed`, factors have contrasts that sum to zero."""
    coded = functools.partial(_coded_factor, ContrastsRegistry.sum() if summed else None)
    return vars(builtins) | CONSTANTS | _FUNCTIONS | {"C": coded}
