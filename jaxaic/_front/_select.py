"""The one call that searches."""

from typing import Any


def select(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
