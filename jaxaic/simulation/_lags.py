"""Lagged copies of time series."""

from typing import Any


def lag_matrix(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
