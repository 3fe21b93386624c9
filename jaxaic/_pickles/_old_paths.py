"""The private paths that released files hold, which must lead somewhere though the code has moved.

The first release stored everything by its module's path. Version 1 did so for the formulas in an
export or a user's subclass, and for functions and classes that were themselves pickled. These
lists describe files that exist, so no change to the code changes them.
"""

import functools
import importlib
import sys
from types import ModuleType
from typing import Any

from jaxaic._pickles._state import fields_of, find, is_named_tuple, restore_pickled

# An old module, the first part of the stable names of what it held, and their names. A first part
# that starts with "jaxaic" is instead the public module that has them.
_OLD_PATHS = [
    ("_front._build", "jaxaic", "mean_vector regression two_sample"),
    ("_front._coding", "inputs", "TableCoding"),
    ("_front._formula", "inputs", "FormulaCoding"),
    ("_front._labels", "inputs", "Labels"),
    ("_front._matrices", "jaxaic", "polynomial_basis"),
    ("_front._result._coefficient_table", "results", "CoefficientTable"),
    ("_front._result._estimates", "results", "Average"),
    ("_front._result._fitting", "results", "Fit"),
    ("_front._result._models", "results", "ConfidenceSet Model Models"),
    ("_front._result._result", "results", "Move Result"),
    ("_front._select", "jaxaic", "select"),
    ("_front._stability", "jaxaic", "stability"),
    ("_front._stability_result", "results", "Stability"),
    ("_inputs._build", "jaxaic", "mean_vector regression two_sample"),
    ("_inputs._lags", "jaxaic", "lag_matrix"),
    ("_inputs._matrices", "jaxaic", "polynomial_basis"),
    ("_results._result", "results", "Result"),
    ("_selection._select", "jaxaic", "select"),
    ("_selection._stability", "jaxaic", "stability"),
    ("criteria._calibrated", "regression", "calibrated_score"),
    ("criteria._catalogue", "jaxaic.criteria", "ebic gic"),
    ("criteria._criterion", "criteria", "Criterion Score"),
    ("criteria._fdr", "means", "fdr_score"),
    ("criteria._likelihood", "regression", "aic aicc aicm aicr bic ebic gic hq maic"),
    ("criteria._mallows", "regression", "cp mcp ridge_cp"),
    ("criteria._means", "criteria", "root_n root_np root_p whole_p"),
    ("criteria._means", "means", "aic aicc bic"),
    ("criteria._means", "means", "ridge_estimated ridge_identity ridge_large_n ridge_naive"),
    ("criteria._predictive", "regression", "mpaic paic"),
    ("criteria._ridge", "regression", "diagonal spherical"),
    ("criteria._ridge", "regression", "ridge_candidate ridge_full ridge_identity ridge_naive"),
    ("problems._mean_statistics", "jaxaic.problems", "MeanStatistics"),
    ("problems._means", "problems", "Means Spectrum"),
    ("problems._means._problem", "problems", "Means"),
    ("problems._means._statistics", "jaxaic.problems", "MeanStatistics"),
    ("problems._regression", "problems", "Regression Spectra"),
    ("problems._regression._problem", "problems", "Regression"),
    ("problems._regression._statistics", "jaxaic.problems", "RegressionStatistics"),
    ("problems._regression_statistics", "jaxaic.problems", "RegressionStatistics"),
    ("search._auto", "search", "Auto"),
    ("search._branch_and_bound", "search", "BranchAndBound"),
    ("search._exhaustive", "search", "Exhaustive"),
    ("search._knock_one_out", "search", "KnockOneOut"),
    ("search._local._one_way", "search", "Backward Forward"),
    ("search._local._pure", "search", "Found"),
    ("search._local._relaxed", "search", "Relaxed"),
    ("search._nested", "search", "Nested"),
    ("search._one_way", "search", "Backward Forward"),
    ("search._outcome", "search", "Outcome Step Totals"),
    ("search._relaxed", "search", "Relaxed"),
    ("search._search", "search", "Found"),
    ("search._space", "search", "Space"),
    ("search._stepwise", "search", "Stepwise"),
    ("simulation._draws", "simulation", "Autoregression FixedRegression RandomRegression Samples"),
    ("simulation._lags", "inputs", "Lags"),
    ("simulation._lags", "jaxaic", "lag_matrix"),
    ("simulation._result", "simulation", "Figures Simulation"),
    ("simulation._simulate", "jaxaic", "simulate"),
    ("simulation._tallies", "simulation", "Estimate"),
    ("simulation._truths", "simulation", "FutureDesign RandomDesign SameDesign TrueMean"),
]


def _by_position(name: str) -> type:
    """What to call with a named tuple's values, which the first release stored without names."""
    cls, stored = find(name), fields_of(name)
    if tuple(stored.values()) == cls._fields:
        return cls

    def new(_: type, *values: Any) -> Any:
        return restore_pickled(1, name, dict(zip(stored, values, strict=False)))

    return type(cls.__name__, (), {"__new__": new})


def _old_attribute(module: str, attribute: str) -> Any:
    for path, part, names in _OLD_PATHS:
        if module == f"jaxaic.{path}" and attribute in names.split():
            if part.startswith("jaxaic"):
                return getattr(importlib.import_module(part), attribute)
            found = find(name := f"{part}.{attribute}")
            return (
                _by_position(name) if isinstance(found, type) and is_named_tuple(found) else found
            )
    raise AttributeError(f"module {module!r} has no attribute {attribute!r}")


def answer_to_old_paths() -> None:
    """Make a stand-in for each module that has gone. Call it after all of the package's imports."""
    paths = {path for path, _, _ in _OLD_PATHS}
    # An import of a module goes through the packages above it.
    for path in paths | {path.rsplit(".", up)[0] for path in paths for up in (1, 2)}:
        name = f"jaxaic.{path}"
        module = sys.modules.setdefault(name, ModuleType(name))
        # Python asks this only for what a module lacks, so one that is still there is unharmed.
        vars(module).setdefault("__getattr__", functools.partial(_old_attribute, name))
