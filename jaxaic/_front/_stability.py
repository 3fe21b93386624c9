"""How stable a selection is under resampling."""

from typing import Any


def stability(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
