"""Scoring every allowed candidate."""

from jaxaic.search._exhaustive._sweep import Exhaustive, seconds_for_all

__all__ = ["Exhaustive", "seconds_for_all"]
