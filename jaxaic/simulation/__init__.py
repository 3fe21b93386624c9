"""Replicates, risk and bias, and the published designs."""

from typing import Any


def simulate(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
