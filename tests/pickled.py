"""One of everything that users may store, made through the public interface alone.

Each folder of `tests/pickles/` came from `python tests/pickled.py FOLDER` with a release first on
the path: `unversioned` from commit ee8d6ee, and `1` from 1166a60. They stand for files that users
hold, so the script writes only those that are missing.
"""

import functools
import pickle
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxaic as ja
from jaxaic.sklearn import SubsetRegressor, SubsetSelector

FORMULA = "y0 + y1 ~ scale(x0) + C(dose) + site"
ROWS = 24
EXPORTS = "formula", "overlapping", "means", "found"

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


def since_version_1():
    """What the first release could not make."""
    problem = ja.regression(X, Y)
    wide = ja.select(ja.regression(X[:8], np.hstack([Y, SAMPLE, Y**2, SAMPLE**2])[:8]))
    formula = "y0 ~ x0 + poly(y1, 2) + offset(2 * dose)"
    return {
        "calibrated": ja.select(problem, ja.criteria.calibrated(problem, 0.1, 19), "exhaustive"),
        "fdr": ja.select(ja.mean_vector(SAMPLE), ja.criteria.fdr(0.1)),
        "wide": wide,
        "shrunken": wide.shrunken(),
        "offset": ja.select(ja.regression(formula, FRAME, weights=1 + SITE), "bic"),
        "regressor": SubsetRegressor("bic", shrink=True).fit(X, Y),
        "calibrator": functools.partial(ja.criteria.calibrated, level=0.1),
    }


def since_version_2():
    """What neither release could make. Add one of each new type, for the tests of the table."""
    return {
        "varying": ja.criteria.aic.varying,
        "welch": ja.two_sample(SAMPLE, X).welch(),
    }


@functools.cache
def fresh():
    return everything() | since_version_1() | since_version_2()


def references():
    """Public functions and classes themselves, which `pickle` stores by their modules' paths."""
    modules = ja, ja.criteria, ja.search, ja.problems, ja.simulation, ja.simulation.designs
    named = {(one.__name__, name): getattr(one, name) for one in modules for name in one.__all__}
    return {
        path: value for path, value in named.items() if isinstance(value, type | type(references))
    }


def exportable():
    """Functions that take or give each kind of pytree, and their arguments."""
    masks = np.array([[True, False, True], [True, True, True]])
    overlapping = pd.DataFrame({"dose": DOSE, "arm": (DOSE > 0) * (1 + SITE)}, dtype="category")

    def score(criterion, problem, masks):
        return criterion(problem, masks)

    return {
        "formula": (score, ja.criteria.gic(3.0), ja.regression(FORMULA, FRAME), np.ones(4, bool)),
        "overlapping": (ja.criteria.aic, ja.regression(overlapping, Y), np.ones(4, bool)),
        "means": (score, ja.criteria.ridge_large_n, ja.mean_vector(SAMPLE), masks),
        "found": (lambda problem: ja.search.nested(problem, "bic"), ja.regression(X, Y)),
    }


def long_problem(search):
    """Many weak and correlated predictors, which an exact search takes several rounds over."""
    rng = np.random.RandomState(3)
    columns = {"exhaustive": 22, "branch_and_bound": 32}[search]
    X = rng.normal(size=(60, columns)) + rng.normal(size=(60, 1))
    return ja.regression(X, X @ rng.normal(0, 0.15, (columns, 2)) + rng.normal(size=(60, 2)))


def _write(folder):
    versioned = hasattr(ja, "restore_pickled")
    values = everything() | {"references": references()}
    if versioned:
        values["since_version_1"] = since_version_1()
    files = {f"{name}.pickle": pickle.dumps(value) for name, value in values.items()}
    for name, (function, *arguments) in exportable().items() if versioned else ():
        files[f"{name}.export"] = jax.export.export(jax.jit(function))(*arguments).serialize()
    for name, contents in files.items():
        if not (folder / name).exists():
            (folder / name).write_bytes(contents)
    for search in "exhaustive", "branch_and_bound":
        if not (path := folder / f"{search}.npz").exists():
            ja.select(long_problem(search), "aic", search, time_limit=0, checkpoint=path)


if __name__ == "__main__":
    # An export would otherwise hold the paths of the source files.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    with jax.enable_x64(True):
        _write(Path(sys.argv[1]))
