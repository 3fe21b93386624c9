"""One of everything that users may pickle, made through the public interface alone.

The files in `tests/pickles/` came from `python tests/pickled.py FOLDER`, with release 0.1.0
(commit ee8d6ee) first on the path. They stand for files that users hold, so never write them again.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxaic as ja
from jaxaic.sklearn import SubsetRegressor, SubsetSelector

FORMULA = "y0 + y1 ~ scale(x0) + C(dose) + site"
ROWS = 24

# Unlike the newer generators, this one gives the same numbers in every version of NumPy.
_rng = np.random.RandomState(0)
X = _rng.normal(2, 1, size=(ROWS, 3))
DOSE, SITE = np.arange(ROWS) % 3, np.arange(ROWS) // 12
Y = X[:, [0, 2]] @ [[2, -1], [1, 3]] + np.outer(DOSE, [0, 2]) + _rng.normal(size=(ROWS, 2))
SAMPLE = _rng.normal(size=(ROWS, 3)) + np.array([2, 0, -1])
FRAME = pd.DataFrame(
    {"x0": X[:, 0], "dose": DOSE, "site": np.array(["east", "west"])[SITE], "y0": Y[:, 0]}
).assign(y1=Y[:, 1])


def _used(result):
    """A result whose cached properties have been read."""
    _ = result.models[1].coefficients, result.best_by_size, result.coefficients
    return result


def _members(module):
    values = {name: getattr(module, name) for name in module.__all__}
    return {name: value for name, value in values.items() if not isinstance(value, type)}


def everything():
    problem = ja.regression(X, Y)
    arrays = _used(ja.select(problem, "bic", "exhaustive", top=3))
    greedy = ja.select(problem, "bic", "forward", top=2)
    average = arrays.average()
    table = average.coefficient_table()
    designs, simulation = ja.simulation.designs, ja.simulation
    design = designs.delsole_tippett()
    # Both factors tell the first dose from the others.
    overlapping = pd.DataFrame({"dose": DOSE, "arm": (DOSE > 0) * (1 + SITE)}, dtype="category")
    return {
        "arrays": arrays,
        "formula": ja.select(ja.regression(FORMULA, FRAME), "bic", "exhaustive", top=3),
        "means": _used(ja.select(ja.mean_vector(SAMPLE), "aic", "exhaustive", top=3)),
        "problem": problem,
        "regressor": SubsetRegressor("bic", "exhaustive", top=3).fit(X, Y),
        "selector": SubsetSelector(ja.criteria.bic, ja.search.exhaustive, top=3).fit(X, Y),
        "parts": {
            "greedy": greedy,
            "path": greedy.path,
            "model": arrays.models[1],
            "average": average,
            "set": arrays.confidence_set(0.5),
            "table": table,
        },
        "problems": {
            "factors": ja.regression(FRAME[["x0", "site"]], FRAME[["y0", "y1"]]),
            "overlapping": ja.regression(overlapping, Y),
            "transforms": ja.regression(
                "y0 ~ poly(x0, 2) + C(dose, contr.sum) * site", FRAME, marginality=False
            ),
            "two_sample": ja.two_sample(SAMPLE, X, basis=ja.polynomial_basis([0, 1, 2], 1)),
            "lags": ja.lag_matrix(np.arange(5.0), 2),
        },
        "options": {
            "criteria": _members(ja.criteria)
            | {
                "gic(3)": ja.criteria.gic(3),
                "ebic(0.5)": ja.criteria.ebic(0.5),
                "ridge": ja.criteria.ridge_cp.with_ridge(2.0),
            },
            "searches": _members(ja.search)
            | {"patient": ja.search.Forward(2), "restarts": ja.search.Relaxed(3, steps=0)},
            "found": ja.search.Found(*[np.zeros(2)] * len(ja.search.Found._fields)),
            "score": ja.Score(1.0, 2.0),
        },
        "studies": {
            "stability": ja.stability(
                ja.regression, X, Y, criterion="bic", search="forward", resamples=4
            ),
            "simulation": ja.simulate(0, design, "aic", design.masks[:2], replicates=4),
            "designs": [
                design,
                designs.yamamura(p=2, n=9),
                designs.srivastava_kubokawa(8, 4, 1),
                type(designs.delsole_tippett_autoregression())(
                    np.array([0.5]), np.eye(1), np.eye(6), np.eye(1, dtype=bool), False
                ),
            ],
            "truths": [
                simulation.SameDesign(1.0, 1.0),
                simulation.FutureDesign(1.0, 1.0),
                simulation.RandomDesign(1.0, 1.0, 1.0),
                simulation.TrueMean(1.0, 1.0),
            ],
        },
    }


if __name__ == "__main__":
    for name, value in everything().items():
        Path(sys.argv[1], f"{name}.pickle").write_bytes(pickle.dumps(value))
