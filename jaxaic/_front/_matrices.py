"""Design matrices that users often need."""

from typing import Any


def polynomial_basis(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
