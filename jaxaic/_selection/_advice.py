"""Choosing a criterion, and explaining why one cannot work on a problem."""

import warnings
from typing import Any

import numpy as np

from jaxaic import criteria
from jaxaic._inputs import labels_of
from jaxaic._scoring import host_scores, statistics_read
from jaxaic._selection._constraints import named
from jaxaic.criteria import Criterion, as_calibrator, as_criterion, calibration_of
from jaxaic.problems import Means, Problem, Regression
from jaxaic.search import Space

_AMPLE_RESIDUAL_ROWS, _FEWEST_RESIDUAL_ROWS = 5, 3
_FULL_INVERSE = {"whitened_trace", "whitened_scatter", "whitened_shift"}
_FULL_SCALE = {"full_trace", "full_square_trace", "ridge_whitened_trace"}


def _refuses_null_model(criterion: Criterion, problem: Problem) -> bool:
    return host_scores(criterion, problem)(np.zeros((1, problem.columns), bool), False)[0] == np.inf


def _regression_obstacle(criterion: Criterion, problem: Regression) -> str | None:
    read = statistics_read(criterion, problem)
    n, p, rank = int(problem.n), problem.p, int(problem.rank)
    if (made := calibration_of(criterion)) and (made.rows, made.responses) != (n, p):
        return (
            f"its penalty was set for n = {made.rows} rows and p = {made.responses}, and this "
            f"problem has n = {n} and p = {p}. The name 'calibrated' sets it afresh"
        )
    constant = problem.y_scale == 0
    names = named(labels_of(problem).responses, constant) if constant.any() else ""
    inverts = bool(read & (_FULL_INVERSE | {"log_det"}))
    if constant.any() and (inverts or "log_diagonal" in read):
        return f"it needs every response to vary, and these are constant: {names}"
    # With several responses, a criterion that can score only the null model has nothing to say.
    smallest = problem.intercept + (p > 1 and problem.columns > 0)
    if inverts and n - smallest < p:
        return (
            f"it estimates the covariance of p = {p} responses, which takes at least p residual "
            f"rows, and n = {n} rows leave no room for that and a predictor"
        )
    if inverts and not problem.y_independent:
        return (
            f"the p = {p} responses are linearly dependent over the n = {n} rows (some repeat, or "
            f"sum to a constant), so that their covariance is singular"
        )
    if read & (_FULL_INVERSE | _FULL_SCALE):
        least = p if read & _FULL_INVERSE else 1
        if n - rank < least:
            return (
                f"it needs the full model to leave at least {least} residual rows, and n = {n} "
                f"rows with rank {rank} leave {n - rank}"
            )
        clear = problem.spectra.w.sum() > 1e-16
        if read & _FULL_INVERSE:
            clear = np.isfinite(problem.spectra.whitened_total)
        if not clear and _refuses_null_model(criterion, problem):
            return "it scales by the full model's residuals, and that model is an exact fit"
    return None


def _means_obstacle(criterion: Criterion, problem: Means) -> str | None:
    if criterion._ridge_for(problem) is not None or statistics_read(criterion, problem) == {
        "evidence"
    }:
        return None
    n, p = int(problem.n), problem.p
    if n < p:
        return (
            f"it inverts the scatter of p = {p} components, and N = {int(problem.N)} rows give it "
            f"only {n} degrees of freedom"
        )
    if (constant := problem.spread == 0).any():
        names = named(labels_of(problem).responses, constant)
        return f"it needs every component to vary within groups, and these are constant: {names}"
    doubted = np.isnan(problem.spectrum.whitener).any()
    if doubted and _refuses_null_model(criterion, problem):
        return f"the p = {p} components are linearly dependent over the {int(problem.N)} rows"
    return None


def obstacle(criterion: Criterion, problem: Problem) -> str | None:
    """Why the criterion cannot compare candidates on this problem, if a reason is known."""
    if isinstance(problem, Regression):
        return _regression_obstacle(criterion, problem)
    return _means_obstacle(criterion, problem)


def _preferences(problem: Problem) -> list[Criterion]:
    if isinstance(problem, Means):
        roomy = 2 * problem.p <= problem.n and problem.n > problem.p + 1
        return [criteria.aicc] if roomy else []
    spare, preferred = problem.n - problem.rank, []
    if 2 * problem.p <= spare:
        if problem.future is not None:
            preferred.append(criteria.paic)
        elif problem.random is not None and problem.intercept:
            preferred.append(criteria.aicm)
        else:
            preferred.append(criteria.aicc)
    if spare >= _AMPLE_RESIDUAL_ROWS:
        preferred.append(criteria.ridge_cp)
    if 2 * problem.p <= problem.n:
        preferred.append(criteria.ebic())
    if spare >= _FEWEST_RESIDUAL_ROWS:
        preferred.append(criteria.ridge_cp)
    return preferred


def _closed_form_choice(problem: Problem) -> Criterion:
    """The first of the preferred criteria that works on this problem."""
    working = (option for option in _preferences(problem) if obstacle(option, problem) is None)
    return next(working, criteria.ridge_identity)


def _replacement(choice: Criterion, problem: Problem) -> str | None:
    """The criterion to take where the penalty of `choice` is too heavy to find anything."""
    if isinstance(problem, Means):
        return "fdr" if choice is criteria.ridge_identity and problem.basis is None else None
    return "calibrated" if choice.name in ("ebic", "ridge_identity") and problem.p > 1 else None


def automatic_criterion(problem: Problem) -> str:
    """The name of the criterion that "auto" stands for."""
    choice = _closed_form_choice(problem)
    replacement = _replacement(choice, problem)
    if replacement == "calibrated" and problem.rows is None:  # type: ignore[union-attr]
        warnings.warn(
            f"This problem does not hold its rows, so select takes {choice.name}, which may miss "
            f"real terms, in place of calibrated. Make the problem again with jaxaic.regression, "
            f"outside any JAX transformation.",
            stacklevel=3,
        )
        return choice.name
    return replacement or choice.name


def criterion_for(problem: Problem, wanted: Any, space: Space) -> Criterion:
    """The criterion that `wanted` stands for, calibrated to this search if it asks to be."""
    if (calibrate := as_calibrator(wanted)) is not None:
        return calibrate(problem, include=space.include, exclude=space.exclude)
    return as_criterion(wanted)


def refusal(criterion: Criterion, problem: Problem, reason: str) -> ValueError:
    """An error that gives the reason and a criterion that works."""
    choice = _closed_form_choice(problem)
    plain = "ridge_identity" if choice.name == criterion.name else choice.name
    others = [name for name in (_replacement(choice, problem), plain) if name]
    options = " or ".join(f"criterion={name!r}" for name in others if name != criterion.name)
    advice = f" Use {options}." if options else ""
    return ValueError(f"{criterion} cannot choose a model here: {reason}.{advice}")
