"""Checks of the arguments that the pictures share."""

from types import UnionType
from typing import Any


def check_count(most: int) -> None:
    if most < 1:
        raise ValueError(f"most must be at least 1, not {most}.")


def check_type(value: Any, expected: type | UnionType, source: str) -> None:
    if not isinstance(value, expected):
        raise TypeError(f"Expected what {source} returns, not {type(value).__name__}.")
