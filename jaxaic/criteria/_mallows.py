"""Mallows' Cp and its relatives: residual sums of squares of whitened responses."""

from jaxaic.criteria._criterion import Score
from jaxaic.problems import RegressionStatistics


def cp(s: RegressionStatistics) -> Score:
    m = s.n - s.K
    return Score(m * (s.whitened_trace - s.p) + 2 * s.k * s.p, m * s.p, valid=m >= s.p)


def mcp(s: RegressionStatistics) -> Score:
    spare = s.n - s.K - s.p - 1
    varying = spare * (s.whitened_trace - s.p) + 2 * s.k * s.p
    return Score(varying, spare * s.p + s.p * (s.p + 1.0), valid=spare > 0)


def ridge_cp(s: RegressionStatistics) -> Score:
    m = s.n - s.K
    t = s.full_ridge_whitened_trace / m
    mu = t / (1 - t)
    excess = s.ridge_whitened_trace - s.full_ridge_whitened_trace
    return Score(s.p / mu * excess + 2 * s.k * s.p, m * s.p, valid=m > 0)
