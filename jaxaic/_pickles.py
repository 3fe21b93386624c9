"""Pickles that outlive a move of the code, and the migration of those from release 0.1.0.

A pickle calls `jaxaic.restore_pickled` with a version and a name such as "results.Result": the
part of the package and the class's own name. Classes are found wherever they are defined, so a new
or moved one needs nothing here. Attributes are stored by name, so a new one needs a class default.
"""

import copyreg
import functools
import importlib
import inspect
import pickle
import sys
from collections import defaultdict
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

from jaxaic._extras import require

# Raise this when older code would misread what is stored.
VERSION = 1

# Formulas for the two kinds of problem share their names, and differ in what they are given.
_KINDS = {"RegressionStatistics": "regression", "MeanStatistics": "means"}

# `import jaxaic` leaves this module alone, since it imports formulaic.
_FORMULA_CODING, _FORMULA_MODULE = "inputs.FormulaCoding", "jaxaic._inputs._formula"

# What release 0.1.0 pickled from modules that have since moved, by its stable name.
_MOVED = {
    "_front": "",
    "_front._build": "inputs.mean_vector inputs.regression inputs.two_sample",
    "_front._coding": "inputs.TableCoding",
    "_front._formula": _FORMULA_CODING,
    "_front._labels": "inputs.Labels",
    "_front._matrices": "inputs.polynomial_basis",
    "_front._result": "",
    "_front._result._coefficient_table": "results.CoefficientTable",
    "_front._result._estimates": "results.Average",
    "_front._result._fitting": "results.Fit",
    "_front._result._models": "results.ConfidenceSet results.Model results.Models",
    "_front._result._result": "results.Move results.Result",
    "_front._select": "selection.select",
    "_front._stability": "selection.stability",
    "_front._stability_result": "results.Stability",
    "problems._means": "problems.Means problems.Spectrum",
    "problems._regression": "problems.Regression problems.Spectra",
    "search._branch_and_bound": "search.BranchAndBound",
    "search._exhaustive": "search.Exhaustive",
    "search._knock_one_out": "search.KnockOneOut",
    "search._nested": "search.Nested",
    "search._one_way": "search.Backward search.Forward",
    "search._outcome": "search.Outcome search.Step search.Totals",
    "search._relaxed": "search.Relaxed",
    "search._search": "search.Found",
    "search._space": "search.Space",
    "search._stepwise": "search.Stepwise",
    "simulation._lags": "inputs.Lags inputs.lag_matrix",
}


def _stable_name(value: Any) -> str:
    part = value.__module__.split(".")[1].lstrip("_")
    if part == "criteria" and isinstance(value, FunctionType):
        first = next(iter(inspect.get_annotations(value).values()), None)
        part = _KINDS.get(getattr(first, "__name__", ""), part)
    return f"{part}.{value.__name__}"


def _definitions() -> Iterator[Any]:
    """The classes and functions of those private modules that have been imported."""
    for path, module in list(sys.modules.items()):
        if path.startswith("jaxaic.") and "._" in path:
            for value in vars(module).values():
                if isinstance(value, type | FunctionType) and value.__module__ == path:
                    yield value


@functools.cache
def _index(formulas_imported: bool) -> dict[str, Any]:
    """Each definition by its stable name. The classes among them are registered with `pickle`."""
    named = defaultdict(set)
    for value in _definitions():
        named[_stable_name(value)].add(value)
    index = {name: values.pop() for name, values in named.items() if len(values) == 1}
    for value in index.values():
        if isinstance(value, type) and (_is_record(value) or value.__new__ is object.__new__):
            copyreg.pickle(value, _reduce)
    return index


def _named() -> dict[str, Any]:
    return _index(_FORMULA_MODULE in sys.modules)


def _is_record(cls: type) -> bool:
    return issubclass(cls, tuple) and hasattr(cls, "_fields")


def _find(name: str) -> Any:
    if name == _FORMULA_CODING:
        require("formulaic", "formula")
        importlib.import_module(_FORMULA_MODULE)
    named = _named()
    if name in named:
        return named[name]
    # A class may have moved to another part. A function of the same name would be another formula.
    own = name.partition(".")[2]
    moved = [one for one in named.values() if isinstance(one, type) and one.__name__ == own]
    if len(moved) == 1:
        return moved[0]
    raise pickle.UnpicklingError(
        f"This pickle holds {name!r}, which this jaxaic does not have. It was probably written by "
        f"a newer version: upgrade jaxaic to load it."
    )


def _is_built_in(value: Any, named: dict[str, Any]) -> bool:
    ours = isinstance(value, FunctionType) and str(value.__module__).startswith("jaxaic.")
    return ours and named.get(_stable_name(value)) is value


def requalify(function: FunctionType) -> None:
    """Give a formula the path at which `pickle` will find it, if a criterion has taken its name.

    That is what `@Criterion` does: the module's `f` is the criterion, and this is `f.regression`.
    """
    owner = sys.modules.get(function.__module__)
    for name in function.__qualname__.split("."):
        owner = getattr(owner, name, None)
    for kind in _KINDS.values():
        if getattr(owner, kind, None) is function:
            function.__qualname__ += f".{kind}"
            return


def _reduce(value: Any) -> tuple[Any, ...]:
    """How `pickle` and `copy` take one of the package's objects apart."""
    cls, named = type(value), _named()
    header = VERSION, _stable_name(cls)
    if _is_record(cls):
        return restore_pickled, (*header, value._asdict())
    state, functions = value.__getstate__(), {}
    if isinstance(state, dict):
        # No hook reaches a function, which `pickle` would store by its module's path.
        functions = {k: _stable_name(v) for k, v in state.items() if _is_built_in(v, named)}
        for item in state.values():
            if isinstance(item, FunctionType):
                requalify(item)
        state = {
            key: item
            for key, item in state.items()
            if key not in functions
            and not isinstance(getattr(cls, key, None), functools.cached_property)
        }
    return restore_pickled, (*header, functions), state


def restore_pickled(version: int, name: str, *contents: Any) -> Any:
    """What pickles call. `contents` are a named tuple's fields, or else names of functions."""
    if version > VERSION:
        raise pickle.UnpicklingError(
            f"This pickle was written by a newer jaxaic: its format is version {version}, and this "
            f"jaxaic reads up to version {VERSION}. Upgrade jaxaic to load it."
        )
    cls, (members,) = _find(name), contents
    if _is_record(cls):
        return cls(**members)
    value = object.__new__(cls)
    for attribute, function in members.items():
        object.__setattr__(value, attribute, _find(function))
    return value


restore_pickled.__module__ = "jaxaic"


def _moved_attribute(path: str, names: list[str], attribute: str) -> Any:
    for name in names:
        if name.partition(".")[2] == attribute:
            return _find(name)
    raise AttributeError(f"module {path!r} has no attribute {attribute!r}")


def install() -> None:
    """Register the package's classes, and answer to the old paths. Call it after all imports."""
    for old, names in _MOVED.items():
        path = f"jaxaic.{old}"
        # Some of the old modules are now packages.
        module = sys.modules.setdefault(path, ModuleType(path))
        vars(module)["__getattr__"] = functools.partial(_moved_attribute, path, names.split())
    _named()
