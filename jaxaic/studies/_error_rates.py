"""How often `calibrated` and `fdr` choose something where there is nothing to find."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import stats

import jaxaic as ja
from jaxaic.criteria import fdr_cautions
from jaxaic.problems import Regression
from jaxaic.studies._peers import chosen
from jaxaic.studies._tables import markdown

_ROWS, _CANDIDATES, _COMPONENTS = 30, 8, 200
_LAWS = {
    "normal": stats.norm(),
    "t, 2 df": stats.t(2),
    "lognormal": stats.lognorm(1, -np.exp(0.5)),
    "exponential": stats.expon(-1),
    "gamma, shape 16": stats.gamma(16, -16),
    "uniform": stats.uniform(-1, 2),
    "Poisson, mean 1": stats.poisson(1, -1),
    "binary": stats.bernoulli(0.5),
}


class Adjusted(NamedTuple):
    """A regression whose candidates have no effect, beside included terms or with weights."""

    about: str
    p: int = 5
    block: int = 0  # include a factor with this many rows in each level
    covariates: int = 0  # include so many columns, on which candidates and responses both depend
    weights: str = ""  # what has variance 1 / weight: "neither", "responses" or "both"
    levels: int = 0  # the candidates are factors, of this many levels
    effect: float = 0.0  # of the first candidate on every response, for the power

    def draw(self, rng: Generator, law: str) -> tuple[Regression, range]:
        """The problem, and its included columns."""

        def sample(columns: int) -> np.ndarray:
            return _LAWS[law].rvs((_ROWS, columns), random_state=rng)

        x, y, included, groups = sample(_CANDIDATES), sample(self.p), sample(self.covariates), None
        if self.block:
            included = np.eye(_ROWS // self.block)[np.arange(_ROWS) // self.block, 1:]
        weights = np.geomspace(1, 100 if self.weights else 1, _ROWS)
        if self.weights in ("responses", "both"):
            y /= np.sqrt(weights / 10)[:, None]
        if self.weights == "both":
            x /= np.sqrt(weights / 10)[:, None]
        y += self.effect * x[:, :1]
        count = included.shape[1]
        x, y = (part + included @ rng.normal(size=(count, part.shape[1])) / 2 for part in (x, y))
        if self.levels:
            codes = x.argsort(0).argsort(0) % self.levels
            x = np.eye(self.levels)[codes, 1:].reshape(_ROWS, -1)
            columns = count + np.arange(x.shape[1]).reshape(_CANDIDATES, -1)
            groups = {f"factor {at}": some.tolist() for at, some in enumerate(columns)}
        return ja.regression(np.c_[included, x], y, weights=weights, groups=groups), range(count)


ADJUSTED = [
    Adjusted("nothing included, no weights"),
    Adjusted("14 dummies for pairs of rows", block=2),
    Adjusted("9 dummies for triples, p = 40", block=3, p=40),
    Adjusted("6 covariates", covariates=6),
    Adjusted("inverse-variance weights", weights="responses"),
    Adjusted("weights of group means", weights="both"),
    Adjusted("weights unrelated to variance", weights="neither"),
    Adjusted("those weights, 6 covariates, p = 1", weights="neither", covariates=6, p=1),
    Adjusted("those weights, pairs, 3-level factors", weights="neither", block=2, levels=3),
    Adjusted("power: nothing included", effect=0.4),
    Adjusted("power: 6 covariates", covariates=6, effect=0.4),
]


def _chooses_a_term(design: Adjusted, law: str, rng: Generator, seed: int) -> bool:
    problem, include = design.draw(rng, law)
    criterion = functools.partial(ja.criteria.calibrated, draws=99, seed=seed)
    return len(chosen(problem, criterion, "auto", include=include).selected) > len(include)


def _title(what: str, replicates: int) -> str:
    if replicates < 1:
        raise ValueError(f"replicates must be 1 or more, not {replicates}.")
    error = 100 * (0.05 * 0.95 / replicates) ** 0.5
    return f"{what}, of {replicates:,} at level 0.05. A true 5 has a standard error of {error:.1f}."


def calibrated_level(replicates: int = 1000, seed: int = 0) -> Iterator[str]:
    """The level of calibrated with included terms, weights and heavy tails."""
    title = _title("Percent of replicates in which calibrated chooses a term", replicates)
    laws, cells = list(_LAWS)[:3], []
    for at, design in enumerate(ADJUSTED):
        cells.append([design.about])
        for law in laws:
            rng = np.random.default_rng([seed, at, laws.index(law)])
            found = [_chooses_a_term(design, law, rng, run) for run in range(replicates)]
            cells[-1].append(f"{100 * np.mean(found):.1f}")
    yield markdown(title, ["design", *laws], cells)


class Samples(NamedTuple):
    """One or two samples whose means are all zero, or all equal."""

    law: str
    rows: tuple[int, ...]
    ratio: float = 1.0  # of the first group's spread to the second's

    def outcomes(self, rng: Generator) -> list[bool]:
        """Whether `fdr` chooses anything, cautions, or does the first alone; then with Welch's."""
        first, *rest = (_LAWS[self.law].rvs((n, _COMPONENTS), random_state=rng) for n in self.rows)
        problem = (ja.two_sample if rest else ja.mean_vector)(first * self.ratio, *rest)
        result = chosen(problem, "fdr", "auto")
        false, cautioned = bool(result.selected), bool(fdr_cautions(problem, ja.criteria.fdr()))
        welch = [bool(chosen(problem.welch(), "fdr", "auto").selected)] if rest else []
        return [false, cautioned, false and not cautioned, *welch]


SAMPLES = [
    Samples("normal", (20,)),
    *(Samples("normal", (5, 15), ratio) for ratio in (1, 1.1, 1.2, 2, 10)),
    Samples("normal", (10, 10), 2),
    Samples("gamma, shape 16", (20,)),
    Samples("exponential", (20,)),
    Samples("exponential", (5, 15)),
    Samples("t, 2 df", (20,)),
    Samples("t, 2 df", (3, 30)),
    Samples("Poisson, mean 1", (3, 3)),
    Samples("binary", (3, 3)),
    Samples("uniform", (8,)),
    Samples("uniform", (3, 3)),
]


def fdr_level(replicates: int = 1000, seed: int = 0) -> Iterator[str]:
    """The level of fdr where its assumptions fail, and how often it says so."""
    title, cells = _title("Percent of replicates with no signal", replicates), []
    for at, design in enumerate(SAMPLES):
        rng = np.random.default_rng([seed, at])
        shares = np.mean([design.outcomes(rng) for _ in range(replicates)], axis=0)
        setting = [design.law, " + ".join(map(str, design.rows)), f"{design.ratio:g}"]
        cells.append([*setting, *(f"{100 * share:.1f}" for share in shares), ""][:7])
    header = ["data", "rows", "SD ratio", "chooses", "cautions", "chooses in silence", "Welch"]
    yield markdown(title, header, cells)
