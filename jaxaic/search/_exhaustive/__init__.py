"""Scoring every allowed candidate."""

from jaxaic.search._exhaustive._sweep import Exhaustive, seconds_for_all, seconds_rescoring

__all__ = ["Exhaustive", "seconds_for_all", "seconds_rescoring"]
