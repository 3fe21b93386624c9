"""Columns of values as a data frame."""

import importlib.util
from typing import Any

import narwhals as nw

_LIBRARIES = ("pandas", "polars")


def frame_of(columns: dict[str, Any], library: str) -> Any:
    if library not in _LIBRARIES:
        raise ValueError(f'library must be "pandas" or "polars", not {library!r}.')
    if importlib.util.find_spec(library) is None:
        other = _LIBRARIES[library == "pandas"]
        raise ImportError(
            f'to_frame needs {library}: run `pip install {library}`, or call to_frame("{other}").'
        )
    return nw.from_dict(columns, backend=importlib.import_module(library)).to_native()
