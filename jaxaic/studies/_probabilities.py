"""How far the probabilities of `bayes` and `sample` can be trusted, and how well they predict."""

import csv
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

import jaxaic as ja
from jaxaic.studies._peers import BRIEF_SAMPLE, chosen
from jaxaic.studies._sparse_designs import NULL, TRUE_TERMS, Sparse, common_factors, heavy, normal
from jaxaic.studies._tables import markdown, read_numbers

# From a generator to predictors, responses and the mask of the true predictors.
Draw = Callable[[Generator], tuple[np.ndarray, np.ndarray, np.ndarray]]

CORRELATED = [
    Sparse((200, 200, 1), "", 0.5, "correlation 0.95", correlation=0.95),
    Sparse((60, 200, 20), "", 0.3, "correlation 0.95", correlation=0.95),
    Sparse((60, 200, 200), "", 0.15, "0.97, common factors", common_factors, correlation=0.97),
    Sparse((60, 200, 20), "", 0.3, "0.95, t errors", heavy, correlation=0.95),
    Sparse((60, 20, 200), "", 1, "on one response", share=0.005),
]
_NULL = CORRELATED[0]._replace(b=0)
_FOLDS, _LEVEL = 10, 0.95


def _on_markers(markers: np.ndarray) -> Draw:
    """Twenty traits, on each of which four of the markers have effects of ±0.3 noise SDs."""
    x = markers / markers.std(0)

    def draw(rng: Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        true = rng.permutation(x.shape[1]) < TRUE_TERMS
        effects = rng.choice([-0.3, 0.3], (TRUE_TERMS, 20))
        return x, x[:, true] @ effects + normal(rng, len(x), 20), true

    return draw


def sets_of(x: np.ndarray, y: np.ndarray) -> list[list[Any]]:
    """The columns in each credible set."""
    return [
        list(one.terms)
        for one in chosen(ja.regression(x, y), "bayes", BRIEF_SAMPLE).credible_sets()
    ]


def set_figures(runs: list[tuple[list[list[int]], np.ndarray]]) -> list[str]:
    """The number of sets, the percent with a true term, their mean size, and the percent found."""
    holds = [true[members].any() for sets, true in runs for members in sets]
    sizes = [len(members) for sets, _ in runs for members in sets]
    found = sum(true[members].sum() for sets, true in runs for members in sets)
    power = f"{100 * found / sum(true.sum() for _, true in runs):.0f}"
    if not holds:
        return ["0", "", "", power]
    share = np.mean(holds)
    error = (share * (1 - share) / len(holds)) ** 0.5
    return [
        str(len(holds)),
        f"{100 * share:.0f} ± {100 * error:.0f}",
        f"{np.mean(sizes):.1f}",
        power,
    ]


def _with_signal(data: str, replicates: int, seed: int) -> str:
    designs: list[tuple[str, str, Draw]] = [
        (", ".join(map(str, design.shape)), design.label, design.draw) for design in CORRELATED
    ]
    if data:
        markers = read_numbers(str(Path(data, "mice_x.csv")))[1]
        designs.append(("{}, {}, 20".format(*markers.shape), "b = 0.3, mice", _on_markers(markers)))
    cells = []
    for at, (shape, label, draw) in enumerate(designs):
        rng = np.random.default_rng([seed, 0, at])
        drawn = (draw(rng) for _ in range(replicates))
        cells.append([shape, label, *set_figures([(sets_of(x, y), true) for x, y, true in drawn])])
    header = [
        "n, K, p",
        "design",
        "sets",
        "% with a true term",
        "mean size",
        "% of true terms found",
    ]
    return markdown(f"95% credible sets in {replicates:,} replicates.", header, cells)


def _without_signal(replicates: int, seed: int) -> str:
    designs: list[tuple[str, str, Any, Callable[[Generator], Any]]] = [
        ("200, 200, 1", "correlation 0.95", (), lambda rng: ja.regression(*_NULL.draw(rng)[:2]))
    ]
    designs += [(f"60, {d.K}, {d.p}", d.about, d.include, d.draw) for d in NULL if not d.flips]
    cells = []
    for at, (shape, about, include, draw) in enumerate(designs):
        rng = np.random.default_rng([seed, 1, at])
        results = (
            chosen(draw(rng), "bayes", BRIEF_SAMPLE, include=include) for _ in range(replicates)
        )
        cells.append([shape, about, sum(len(result.credible_sets()) > 0 for result in results)])
    title = f"Runs with a 95% credible set under no signal, of {replicates:,}."
    return markdown(title, ["n, K, p", "design", "runs with a set"], cells)


def credible_sets(data: str = "", replicates: int = 20, seed: int = 0) -> Iterator[str]:
    """Whether credible sets hold a real term, and whether noise alone gives any.

    --data names a folder with mice_x.csv, for a design on real markers. Half as many replicates
    are run without signal.
    """
    if replicates < 2:
        raise ValueError(f"replicates must be 2 or more, not {replicates}.")
    yield _with_signal(data, replicates, seed)
    yield _without_signal(replicates // 2, seed)


def _with_gaps(path: Path) -> np.ndarray:
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))[1:]
    return np.array(
        [[np.nan if cell in ("", "NA") else cell for cell in row] for row in rows], float
    )


def _data_set(folder: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Predictors and responses, each with a standard deviation of 1."""
    parts = {"nutrimouse": ("genes", "lipids"), "multitrait": ("markers", "traits"), "mice": "xy"}
    x, y = (_with_gaps(Path(folder, f"{name}_{part}.csv")) for part in parts[name])
    if name == "multitrait":
        measured = ~np.isnan(y).all(1)
        x, y = x[measured], np.log1p(y[measured])
        x = np.where(np.isnan(x), np.nanmean(x, 0), x)
    return x / x.std(0), y / y.std(0)


def _penalised(x: np.ndarray, y: np.ndarray) -> list[Any]:
    from sklearn.linear_model import MultiTaskLassoCV, RidgeCV

    largest = np.linalg.norm((x - x.mean(0)).T @ y, axis=1).max() / len(x)
    lasso = MultiTaskLassoCV(alphas=largest * np.geomspace(1.001, 0.02, 20), cv=5, tol=1e-3)
    with warnings.catch_warnings(action="ignore"):
        return [lasso.fit(x, y), RidgeCV(np.geomspace(1e-2, 1e5, 50)).fit(x, y)]


def _held_out(data: str, name: str, seed: int) -> list[str]:
    x, y = _data_set(data, name)
    fold_of = np.random.default_rng(seed).permutation(len(x)) % _FOLDS
    squares, covered = np.zeros(5), 0
    for test in fold_of == np.arange(_FOLDS)[:, None]:
        result = chosen(ja.regression(x[~test], y[~test]), "bayes", BRIEF_SAMPLE)
        fits: list[Any] = [average := result.average(), result, *_penalised(x[~test], y[~test])]
        predictions = [*(fit.predict(x[test]) for fit in fits), y[~test].mean(0)]
        squares += [np.sum((y[test] - prediction) ** 2) for prediction in predictions]
        lower, upper = average.predict_interval(x[test], _LEVEL)
        covered += np.sum((lower <= y[test]) & (y[test] <= upper))
    ratios = (f"{ratio:.3f}" for ratio in squares[:-1] / squares[-1])
    return [name, *ratios, f"{100 * covered / y.size:.1f}"]


def averaging(data: str, seed: int = 0) -> Iterator[str]:
    """Held-out error and coverage of the average under `bayes`, beside the lasso and ridge.

    The path is that of a folder with nutrimouse_genes.csv, nutrimouse_lipids.csv,
    multitrait_markers.csv, multitrait_traits.csv, mice_x.csv and mice_y.csv. It needs scikit-learn.
    """
    cells = [_held_out(data, name, seed) for name in ("nutrimouse", "multitrait", "mice")]
    header = ["data", "average", "best model", "MultiTaskLassoCV", "RidgeCV", "% covered"]
    title = f"Held-out squared error over the null model's in {_FOLDS} folds, and 95% intervals."
    yield markdown(title, header, cells)


def _enumerable(folder: str) -> Iterator[tuple[str, Any, str, dict[str, Any]]]:
    x, y = (read_numbers(str(Path(folder, f"yeast_{part}.csv")))[1] for part in "xy")
    yield "yeast 25", ja.regression(x[:, :25], y), "bayes", {}
    values = read_numbers(str(Path(folder, "diabetes64.csv")))[1]
    diabetes = ja.regression(values[:, :26], values[:, -1])
    yield "diabetes 26", diabetes, "bayes", {}
    yield "diabetes 26", diabetes, "bic", {}
    yield "diabetes 26, at most 4 terms", diabetes, "bayes", {"max_size": 4}
    groups = {f"group {at}": list(range(10 + 4 * at, 14 + 4 * at)) for at in range(4)}
    grouped = ja.regression(values[:, :26], values[:, -1], groups=groups)
    yield "diabetes 26, four groups of 4", grouped, "bayes", {}
    import pandas as pd

    table = pd.DataFrame(values[:, [0, 1, 2, 3, 8, -1]], columns=list("abcdey"))
    yield (
        "diabetes, 5 columns and their products",
        ja.regression("y ~ (a + b + c + d + e)^2", table),
        "bayes",
        {},
    )


def sampling_error(data: str, keys: int = 5) -> Iterator[str]:
    """Sampled importance against enumeration, and whether its stated error is honest.

    The path is that of a folder with yeast_x.csv, yeast_y.csv and diabetes64.csv. The ratio of real
    to stated errors is a root mean square, over the terms whose importance is from 0.01 to 0.99.
    It needs pandas and the `formula` extra.
    """
    cells = []
    for name, problem, wanted, limits in _enumerable(data):
        criterion = ja.criteria.bayes(problem) if wanted == "bayes" else wanted
        exact = chosen(problem, criterion, "exhaustive", **limits).importance
        searches: list[Any] = [ja.search.Sample(key) for key in range(keys)]
        results = [chosen(problem, criterion, search, **limits) for search in searches]
        real = np.array([abs(result.importance - exact) for result in results])
        stated = np.array([result.importance_error for result in results])
        open_ = abs(exact - 0.5) < 0.49
        ratio = np.sqrt(np.sum(real[:, open_] ** 2) / np.sum(stated[:, open_] ** 2))
        cells.append([name, wanted, f"{real.max():.3f}", f"{stated.max():.3f}", f"{ratio:.2f}"])
    header = ["data", "criterion", "largest error", "largest stated", "real over stated"]
    yield markdown(f"Importance from {keys} keys, against that of an enumeration.", header, cells)
