"""Judging criteria by Monte Carlo: `simulate`, the truths that it takes, and ready `designs`."""

from jaxaic.simulation import designs
from jaxaic.simulation._chunks import (
    as_key as as_key,
    checked_count as checked_count,
    chunk_for as chunk_for,
    replicated as replicated,
    search_entries as search_entries,
)
from jaxaic.simulation._draws import FixedRegression as FixedRegression
from jaxaic.simulation._result import Figures, Simulation
from jaxaic.simulation._simulate import simulate
from jaxaic.simulation._tallies import ModelCounts as ModelCounts
from jaxaic.simulation._text import with_error as with_error
from jaxaic.simulation._truths import FutureDesign, RandomDesign, SameDesign, TrueMean

__all__ = [
    "Figures",
    "FutureDesign",
    "RandomDesign",
    "SameDesign",
    "Simulation",
    "TrueMean",
    "designs",
    "simulate",
]
