"""The error rates of `tests` and `effects` after selection."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import jaxaic as ja
from jaxaic.studies._peers import chosen
from jaxaic.studies._tables import markdown

_LEVEL, _DRAWS = 0.05, 199
_LAWS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "t2": lambda rng, shape: rng.standard_t(2, shape),
    "t5": lambda rng, shape: rng.standard_t(5, shape) * 0.6**0.5,
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
    "sparse": lambda rng, shape: 1.0 * rng.poisson(0.4, shape),
}


class Design(NamedTuple):
    """Data and a selection. By default the search is made to take three terms, real or not."""

    about: str
    n: int = 40
    terms: int = 20
    p: int = 10
    criterion: str = ""  # none: no penalty, so the search goes on to `max_size`
    search: str = "forward"
    max_size: int | None = 3
    laws: tuple[str, str] = ("normal", "normal")  # of the terms and of the noise
    correlation: float = 0.0  # of neighbouring terms
    common: float = 0.0  # the loading of a factor that all responses' noise shares
    factors: int = 0  # the last so many terms have 3 or 5 levels
    covariates: int = 0  # included columns, on which the terms and the responses depend
    weights: str = ""  # whose variance is 1 / weight: "noise" or "nothing"
    broad: int = 0  # true terms, each with effects of ±0.7 on half of the responses
    single: int = 0  # true terms, each with an effect of 1 on one response

    def draw(self, rng: Generator) -> tuple[Any, np.ndarray]:
        """The problem, whose terms are named "0", "1", ..., and its effects `[terms, p]`."""
        x = _LAWS[self.laws[0]](rng, (self.n, self.terms))
        for at in range(1, self.terms):
            x[:, at] = self.correlation * x[:, at - 1] + (1 - self.correlation**2) ** 0.5 * x[:, at]
        y = _LAWS[self.laws[1]](rng, (self.n, self.p)) + self.common * rng.normal(size=(self.n, 1))
        weights = np.geomspace(1, 100 if self.weights else 1, self.n)
        y /= np.sqrt(weights / 10)[:, None] if self.weights == "noise" else 1
        effects, true = np.zeros((self.terms, self.p)), rng.permutation(self.terms)
        for term in true[: self.broad]:
            effects[term] = rng.choice([-0.7, 0.7], self.p) * (rng.permutation(self.p) % 2)
        effects[true[self.broad :][: self.single], np.arange(self.single)] = 1
        blocks = [x[:, [at]] for at in range(self.terms)]
        for at in range(self.terms - self.factors, self.terms):
            levels = 3 + at % 2 * 2
            codes = x[:, at].argsort().argsort() % levels
            blocks[at], x[:, at] = np.eye(levels)[codes, 1:], (codes - codes.mean()) / codes.std()
        y += x @ effects
        included = _LAWS[self.laws[0]](rng, (self.n, self.covariates))
        y += included @ rng.normal(size=(self.covariates, self.p)) / 2
        for block in blocks[: self.terms - self.factors]:
            block += included @ rng.normal(size=(self.covariates, 1)) / 2
        blocks += [included] * bool(self.covariates)
        owners = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        groups = {str(at): np.flatnonzero(owners == at).tolist() for at in range(len(blocks))}
        return ja.regression(np.hstack(blocks), y, weights=weights, groups=groups), effects

    def outcomes(self, rng: Generator, seed: int) -> list[Any]:
        """For one run: whether a false term is selected, passes its plain test and passes its
        adjusted test; the false share of the effects; and the share of true effects found."""
        problem, effects = self.draw(rng)
        criterion = self.criterion or ja.criteria.gic(1e-6)
        include = [str(self.terms)] * bool(self.covariates)
        most = self.max_size and self.max_size + len(include)
        result = chosen(problem, criterion, self.search, include=include, max_size=most)
        tests = result.tests(_DRAWS, seed, progress=False)
        # The included term, which comes last, is real.
        real = np.append(effects.any(axis=1), True)
        false = ~real[np.array(tests.terms, int)]
        pairs = result.effects(_LEVEL, _DRAWS, seed, progress=False).pairs
        terms, responses = np.array(pairs, int).reshape(-1, 2).T
        right = np.vstack([effects != 0, np.ones(self.p, bool)])[terms, responses]
        return [
            false.any(),
            np.any(tests.p_values[false] <= _LEVEL),
            np.any(tests.adjusted_p_values[false] <= _LEVEL),
            np.sum(~right) / max(1, np.sum(terms < self.terms)),
            np.sum(right[terms < self.terms]) / max(1, np.count_nonzero(effects)),
        ]


_HEAVY, _SKEWED = ("t2", "t2"), ("lognormal", "lognormal")
_BESIDE: dict[str, Any] = {"n": 60, "criterion": "aic", "max_size": 6, "broad": 4}
_SINGLE: dict[str, Any] = {"n": 60, "terms": 40, "p": 200, "criterion": "ridge_cp", "single": 5}
DESIGNS = [
    Design("nine forced steps, 40 terms", terms=40, max_size=9),
    Design(
        "aic, exhaustive, 8 terms, p = 1",
        terms=8,
        p=1,
        criterion="aic",
        search="exhaustive",
        max_size=None,
    ),
    Design(
        "bic, backward, 12 terms, p = 2",
        terms=12,
        p=2,
        criterion="bic",
        search="backward",
        max_size=None,
    ),
    Design("aicc, stepwise, p = 5", p=5, criterion="aicc", search="stepwise", max_size=None),
    Design("calibrated, 60 terms", terms=60, criterion="calibrated", max_size=None),
    Design("spherical, p = 80, correlated noise", p=80, criterion="spherical", common=1),
    Design("6 of 12 terms are factors", terms=12, factors=6),
    Design("inverse-variance weights", weights="noise"),
    Design("weights unrelated to variance", weights="nothing"),
    Design("4 included columns", covariates=4),
    Design("t on 2 df", laws=_HEAVY),
    Design("Poisson counts of mean 0.4", laws=("sparse", "sparse")),
    Design("lognormal, 4 included columns", laws=_SKEWED, covariates=4),
    Design(
        "t on 2 df, 4 of 8 factors, weights, included",
        terms=8,
        factors=4,
        laws=_HEAVY,
        weights="noise",
        covariates=2,
        max_size=2,
    ),
    Design("4 true terms", **_BESIDE),
    Design("4 true terms, neighbours correlate at 0.5", correlation=0.5, **_BESIDE),
    Design("4 true terms, neighbours correlate at 0.9", correlation=0.9, **_BESIDE),
    Design("4 true terms, t on 2 df", laws=_HEAVY, **_BESIDE),
    Design("5 single effects, 40 terms, p = 200", **_SINGLE),
    Design("the same, neighbours correlate at 0.9", correlation=0.9, **_SINGLE),
    Design("the same, uncorrelated, noise t on 5 df", laws=("normal", "t5"), **_SINGLE),
]


def reporting(replicates: int = 500, seed: int = 0, designs: str = "all") -> Iterator[str]:
    """The error rates of tests and effects after selection.

    To run some of the designs, give their numbers, as in --designs 1,2,5.
    """
    every = [str(at + 1) for at in range(len(DESIGNS))]
    wanted = every if designs == "all" else designs.split(",")
    if replicates < 1 or not set(wanted) <= set(every):
        raise ValueError(f"replicates must be 1 or more, and designs among 1 to {len(every)}.")
    cells = []
    for number in map(int, wanted):
        design, rng = DESIGNS[number - 1], np.random.default_rng([seed, number])
        rates = 100 * np.mean([design.outcomes(rng, run) for run in range(replicates)], axis=0)
        *errors, found = (f"{rate:.1f}" for rate in rates)
        cells.append([number, design.about, *errors, found * bool(design.broad or design.single)])
    error = 100 * (_LEVEL * (1 - _LEVEL) / replicates) ** 0.5
    title = (
        f"Percentages over {replicates:,} runs a design, at level {_LEVEL} with {_DRAWS} draws. "
        f"A true 5 has a standard error of {error:.1f}."
    )
    header = ["", "design", "selected", "unadjusted", "adjusted", "false share", "found"]
    yield markdown(title, header, cells)
