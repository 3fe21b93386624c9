"""Write docs/api.md from the docstrings. Run `python docs/make_api.py` after changing one."""

import functools
import inspect
import re
import textwrap
from collections.abc import Container, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import jaxaic
import jaxaic.plot
import jaxaic.sklearn
from jaxaic import _results, problems

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """# API reference

`python docs/make_api.py` generates this page from the docstrings.
"""
_LISTS = ("Args", "Attributes", "Raises")
_SECTION = re.compile(r"^([A-Z][a-z]+):\n((?:(?: {4}.*)?(?:\n|$))+)", re.MULTILINE)
_FIELDS = property, functools.cached_property


def _section(match: re.Match[str]) -> str:
    name, body = match[1], textwrap.dedent(match[2]).strip()
    if name.startswith("Example"):
        body = re.sub(r"^>>>.*(\n.+)*", r"```pycon\n\g<0>\n```", body, flags=re.MULTILINE)
    elif name in _LISTS:
        body = re.sub(r"^ +", "  ", body, flags=re.MULTILINE)
        body = re.sub(r"^(\S[^:]*):", r"- `\1`:", body, flags=re.MULTILINE)
    return f"{'Arguments' if name == 'Args' else name}:\n\n{body}\n\n"


def _prose(value: Any) -> str:
    """A docstring in Google's style as Markdown."""
    doc = inspect.cleandoc(value.__doc__ or "")
    # A dataclass or named tuple with no docstring is given its signature as one.
    if doc.startswith(f"{getattr(value, '__name__', '')}("):
        return ""
    return _SECTION.sub(_section, doc).strip()


class _Verbatim(str):
    __repr__ = str.__str__


def _default(value: Any) -> Any:
    """A default whose text does not depend on memory addresses or the versions of packages."""
    if value is inspect.Parameter.empty or isinstance(value, str | int | float | tuple | None):
        return value
    return _Verbatim(getattr(value, "__name__", "..."))


def _signature(name: str, function: Any) -> str:
    parameters = [
        parameter.replace(annotation=parameter.empty, default=_default(parameter.default))
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return f"`{name}{inspect.Signature(parameters)}`"


def _members(cls: type) -> Iterator[str]:
    """The documented methods and properties that a class has from this package."""
    members: dict[str, Any] = {}
    for base in cls.__mro__:
        if base.__module__.startswith("jaxaic"):
            members |= {name: one for name, one in vars(base).items() if name not in members}
    for name, member in members.items():
        member = getattr(member, "__func__", member)
        is_method = inspect.isfunction(member) and member.__module__.startswith("jaxaic")
        public = not name.startswith("_") or name == "__call__"
        if public and (is_method or isinstance(member, _FIELDS)) and member.__doc__:
            heading = _signature(name, member) if is_method else f"`{name}`"
            yield f"- {heading}: {textwrap.indent(_prose(member), '  ').lstrip()}"


def _entry(
    name: str, value: Any, made_by_users: bool, siblings: Container[str] = ()
) -> Iterator[str]:
    yield f"### {name}"
    if inspect.isclass(value):
        if made_by_users and not any(key[0] == "_" for key in inspect.signature(value).parameters):
            yield _signature(name, value)
        yield _prose(value)
        members = "\n".join(_members(value))
        yield members and f"Members:\n\n{members}"
    elif inspect.isfunction(inspect.unwrap(value)):
        yield _signature(name, value)
        yield _prose(value)
    elif type(value).__name__ in siblings and value.__doc__ == type(value).__doc__:
        yield f"A `{type(value).__name__}` with its default options."
    else:
        yield _prose(value)


def _module(module: ModuleType, seen: set[int]) -> Iterator[str]:
    yield f"## {module.__name__}"
    yield _prose(module)
    values = {name: getattr(module, name) for name in module.__all__}
    for name, value in values.items():
        if not inspect.ismodule(value) and id(value) not in seen:
            seen.add(id(value))
            yield from _entry(name, value, made_by_users=True, siblings=values)
    for value in filter(inspect.ismodule, values.values()):
        if id(value) not in seen:
            seen.add(id(value))
            yield from _module(value, seen)


def _returned(seen: set[int]) -> Iterator[str]:
    yield "## Objects that the package makes"
    yield "Functions return these, or pass them to a criterion's formula."
    made = [getattr(module, name) for module in (_results, problems) for name in module.__all__]
    for value in made:
        if inspect.isclass(value) and id(value) not in seen:
            yield from _entry(value.__name__, value, made_by_users=False)


def page() -> str:
    seen: set[int] = set()
    blocks = [INTRODUCTION.strip()]
    for module in jaxaic, jaxaic.plot, jaxaic.sklearn:
        blocks += _module(module, seen)
    blocks += _returned(seen)
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
