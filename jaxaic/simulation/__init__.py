"""Judging criteria by Monte Carlo: `simulate`, the truths that it takes, and ready `designs`."""

from jaxaic.simulation import designs
from jaxaic.simulation._result import Figures, Simulation
from jaxaic.simulation._simulate import simulate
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
