"""Columns of values as a data frame."""

import importlib.util
from collections.abc import Hashable, Iterable, Sequence
from types import ModuleType
from typing import Any

import narwhals as nw
import numpy as np

_LIBRARIES = ("pandas", "polars")


def _imported(library: str) -> ModuleType:
    if library not in _LIBRARIES:
        raise ValueError(f'library must be "pandas" or "polars", not {library!r}.')
    if importlib.util.find_spec(library) is None:
        other = _LIBRARIES[library == "pandas"]
        raise ImportError(
            f'to_frame needs {library}: run `pip install {library}`, or call to_frame("{other}").'
        )
    return importlib.import_module(library)


def frame_of(columns: dict[str, Any], library: str) -> Any:
    return nw.from_dict(columns, backend=_imported(library)).to_native()


def labelled_frame(
    values: np.ndarray,
    columns: Sequence[Hashable],
    rows: Any,
    heading: str,
    library: str,
) -> Any:
    """A matrix as a frame. The labels of its `rows`, if it has any, are pandas' index.

    Polars has no index and takes only text for names, so there they are the column `heading`.
    """
    module = _imported(library)
    if library == "pandas":
        index = rows if rows is None or isinstance(rows, module.Index) else module.Index(list(rows))
        return module.DataFrame(values, index=index, columns=list(columns))
    named = dict(zip(map(str, columns), values.T, strict=True))
    if len(named) < len(columns):
        raise ValueError("Two names are the same as text, which polars forbids. Use pandas.")
    while heading in named:
        heading += "_"
    return frame_of(named if rows is None else {heading: text_column(rows)} | named, library)


def text_column(labels: Iterable[Hashable]) -> np.ndarray:
    """Labels as a column whose type is text, even if it is empty."""
    return np.array([str(label) for label in labels], str)
