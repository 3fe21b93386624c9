"""Scoring every allowed candidate."""

from jaxaic.search._exhaustive._exhaustive import Exhaustive, seconds_for_all, seconds_rescoring
