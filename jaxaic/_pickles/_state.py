"""Taking the package's objects apart into stable names, and putting them together again."""

import copyreg
import dataclasses
import functools
import importlib
import io
import pickle
import sys
from types import FunctionType
from typing import Any

from jaxaic._extras import require
from jaxaic._pickles import _table

# `import jaxaic` leaves these modules alone, since each imports an optional package.
_OPTIONAL = {"jaxaic._inputs._formula": ("formulaic", "formula")}

# The stable name of each class and function that has been registered.
_stable_names: dict[Any, str] = {}
# The table's modules that had not been imported when types were last registered.
_awaited: set[str] = set()


def _place(name: str) -> tuple[str, str]:
    """The module in which a stable name is found today, and its name there."""
    place = _table.TYPES[name][0] if name in _table.TYPES else _table.FUNCTIONS[name]
    module, _, attribute = place.partition(":")
    return f"jaxaic.{module}", attribute


@functools.cache
def fields_of(name: str) -> dict[str, str]:
    """Today's name for each stored field of a type, or "" for one that has been removed."""
    entries = (entry.split("=") for entry in _table.TYPES[name][1].split())
    return {entry[0]: entry[-1] for entry in entries}


@functools.cache
def _stored_names(name: str) -> dict[str, str]:
    return {today: stored for stored, today in fields_of(name).items()}


def is_named_tuple(cls: type) -> bool:
    return issubclass(cls, tuple) and hasattr(cls, "_fields")


def _too_new(what: str) -> pickle.UnpicklingError:
    return pickle.UnpicklingError(
        f"This pickle holds {what}, which this jaxaic does not have. It was probably written by "
        f"a newer version: upgrade jaxaic to load it."
    )


def find(name: str) -> Any:
    """The class or function that a stable name stands for."""
    if name not in _table.TYPES and name not in _table.FUNCTIONS:
        raise _too_new(repr(name))
    module, attribute = _place(name)
    if module in _awaited:
        if module in _OPTIONAL:
            require(*_OPTIONAL[module])
        importlib.import_module(module)
        register_types()
    return getattr(sys.modules[module], attribute)


def register_types() -> None:
    """Have `pickle` and `copy` use the table, for all of it that has been imported."""
    missing = set()
    for name in *_table.TYPES, *_table.FUNCTIONS:
        module, attribute = _place(name)
        value = getattr(sys.modules.get(module), attribute, None)
        if value is None:
            missing.add(module)
            continue
        if isinstance(value, type):
            copyreg.pickle(value, _reduce)
            if not is_named_tuple(value):
                # As methods, these also serve users' subclasses and unversioned pickles.
                value.__getstate__ = functools.partialmethod(_get_state, name)  # type: ignore[assignment]
                value.__setstate__ = functools.partialmethod(_set_state, name)  # type: ignore[attr-defined]
        _stable_names[value] = name
    _awaited.update(missing)
    _awaited.intersection_update(missing)


def _requalify(function: FunctionType) -> None:
    """Give a formula the path at which `pickle` will find it, if a criterion has taken its name.

    That is what `@Criterion` does: the module's `f` is the criterion, and this is `f.regression`.
    """
    owner = sys.modules.get(function.__module__)
    for name in function.__qualname__.split("."):
        owner = getattr(owner, name, None)
    for kind in "regression", "means":
        if getattr(owner, kind, None) is function:
            function.__qualname__ += f".{kind}"
            return


def _is_cached(cls: type, attribute: str) -> bool:
    return isinstance(getattr(cls, attribute, None), functools.cached_property)


def _get_state(value: Any, name: str) -> dict[str, Any]:
    """An object's fields by their stored names. Attributes that a user added keep their own."""
    stored, state = _stored_names(name), {}
    for attribute, item in vars(value).items():
        if isinstance(item, FunctionType) and item not in _stable_names:
            _requalify(item)
        if not _is_cached(type(value), attribute):
            state[stored.get(attribute, attribute)] = item
    return state


def _set_state(value: Any, name: str, state: dict[str, Any]) -> None:
    """Set stored fields under today's names. Those that the state lacks take their defaults."""
    today, attributes = fields_of(name), vars(value)
    for stored, item in state.items():
        attribute = today.get(stored, stored)
        if attribute and not _is_cached(type(value), attribute):
            attributes[attribute] = item
    # A plain default is an attribute of the class already.
    for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
        if field.name not in attributes and field.default_factory is not dataclasses.MISSING:
            attributes[field.name] = field.default_factory()


def _reduce(value: Any) -> tuple[Any, ...]:
    """How `pickle` and `copy` take one of the package's objects apart."""
    # An optional module's types are always held by another of ours, which comes here first.
    if any(module in sys.modules for module in tuple(_awaited)):
        register_types()
    name = _stable_names[type(value)]
    if is_named_tuple(type(value)):
        stored = _stored_names(name)
        state = {stored.get(field, field): item for field, item in value._asdict().items()}
        return restore_pickled, (_table.VERSION, name, state)
    state = _get_state(value, name)
    # No hook reaches a function, which `pickle` would store by its module's path.
    functions = {
        field: _stable_names[state.pop(field)]
        for field, item in list(state.items())
        if isinstance(item, FunctionType) and item in _stable_names
    }
    return restore_pickled, (_table.VERSION, name, functions), state


def restore_pickled(version: int, name: str, *contents: Any) -> Any:
    """What pickles call to make an object, whose other fields `pickle` then sets.

    Args:
        version: That of the format.
        name: The stable name of a type or a built-in formula.
        contents: For a named tuple, its fields. For another type, the stable names of the
            built-in formulas among its fields. For a formula, nothing.
    """
    if version > _table.VERSION:
        raise pickle.UnpicklingError(
            f"This pickle was written by a newer jaxaic: its format is version {version}, and this "
            f"jaxaic reads up to version {_table.VERSION}. Upgrade jaxaic to load it."
        )
    found = find(name)
    if not contents:
        return found
    (members,) = contents
    if is_named_tuple(found):
        today = fields_of(name)
        members = {today.get(stored, stored): item for stored, item in members.items()}
        members.pop("", None)
        if unknown := sorted(members.keys() - found._fields):
            raise _too_new(f"the field {unknown[0]!r} of {name!r}")
        return found(**members)
    value = object.__new__(found)
    _set_state(value, name, {field: find(function) for field, function in members.items()})
    return value


restore_pickled.__module__ = "jaxaic"


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType):
            if value in _stable_names:
                return restore_pickled, (_table.VERSION, _stable_names[value])
            _requalify(value)
        return NotImplemented


def dumps(value: object) -> bytes:
    """`pickle.dumps`, which also stores a formula that no criterion holds by its stable name."""
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()
