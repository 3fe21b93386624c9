"""Mallows' Cp and its relatives: residual sums of squares of whitened responses."""

from jaxaic.criteria._criterion import Score
from jaxaic.problems import RegressionStatistics


def cp(s: RegressionStatistics) -> Score:
    """Mallows' Cp, `ν tr(W⁻¹V) + 2kp`, where the full model leaves ν degrees of freedom."""
    nu = s.n - s.K
    return Score(nu * (s.whitened_trace - s.p) + 2 * s.k * s.p, nu * s.p, valid=nu >= s.p)


def mcp(s: RegressionStatistics) -> Score:
    """The unbiased Cp, `(ν-p-1) tr(W⁻¹V) + 2kp + p(p+1)` (Fujikoshi and Satoh 1997)."""
    spare = s.n - s.K - s.p - 1
    varying = spare * (s.whitened_trace - s.p) + 2 * s.k * s.p
    return Score(varying, spare * s.p + s.p * (s.p + 1.0), valid=spare > 0)


def ridge_cp(s: RegressionStatistics) -> Score:
    """Cp with P = (W + λI)⁻¹ in place of W⁻¹: `(p/μ) tr P(V-W) + νp + 2kp`.

    A useless column lowers tr PV by tr ΣP on average. μ is the generalised cross-validation
    estimate of that amount, `t/(1-t)` for t = tr(WP)/ν.
    """
    nu = s.n - s.K
    t = s.full_ridge_whitened_trace / nu
    mu = t / (1 - t)
    excess = s.ridge_whitened_trace - s.full_ridge_whitened_trace
    return Score(s.p / mu * excess + 2 * s.k * s.p, nu * s.p, valid=nu > 0)
