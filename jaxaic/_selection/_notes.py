"""What a result says about its criterion: its aim, how the penalty was set, and cautions."""

from collections.abc import Iterator

import numpy as np
import scipy.special

from jaxaic.criteria import Bayes, Criterion, calibration_of, fdr_penalties
from jaxaic.problems import Means, Problem, Regression
from jaxaic.search import Space

# The criteria that "auto" may take to find real terms. Its others estimate a risk of prediction.
_FOR_REAL_TERMS = {"calibrated", "fdr", "ebic"}
# To first order, aicm and paic have the penalty of aicc.
_WITH_KNOWN_NOISE = {"aicc", "aicm", "paic", "ridge_cp"}
_WITH_FIXED_COST = {"aic", "bic", "hq", "gic", "ebic"}
_MOSTLY, _HARDLY_EVER = 0.5, 0.005


def _aicc_stays(problem: Regression, included: int, widths: np.ndarray) -> np.ndarray:
    """The chance that `aicc` leaves a useless term out, by Bartlett's χ² for Wilks' lambda."""
    n, p, k = problem.n, problem.p, problem.intercept + included
    g = n - k - p - 1
    widths = widths[widths < g]
    rise = p * widths * (2 * n - p - 1) / (g * (g - widths))
    return scipy.special.chdtr(p * widths, (n - k - (p + widths + 1) / 2) * rise)


def _mean_aicc_stays(problem: Means, included: int, widths: np.ndarray) -> np.ndarray:
    """The same for a mean. With q free dimensions, the penalty is a constant less N saving(q)."""
    n, q = problem.n, problem.p - included

    def saving(q: np.ndarray | int) -> np.ndarray:
        return q * (2 * n - q + 2 * problem.groups - 1) / ((n - q) * (n - q - 1))

    rise = saving(q) - saving(q - widths)
    return scipy.special.chdtr(widths, (n - q + widths / 2) * rise)


def _ridge_cp_stays(problem: Regression, widths: np.ndarray) -> np.ndarray:
    """The same for `ridge_cp`, which takes a column whose gain is over twice the mean gain.

    A useless column's gain is about h/(1 - h), for the ridge leverage h of a random direction among
    the m residual rows. Its first two moments give a χ² on `freedom` degrees (Satterthwaite).
    """
    m, w = problem.n - problem.rank, problem.spectra.w
    leverages = w / (w + w.sum() / m)
    mean = leverages.sum() / m
    variance = max((leverages**2).sum() / m - mean**2, 1e-12)
    freedom = (m + 2) * (mean * (1 - mean)) ** 2 / variance
    return scipy.special.chdtr(freedom * widths, 2 * freedom * widths)


def _chance_of_noise(problem: Problem, space: Space, name: str = "aicc") -> float:
    """Roughly how often the criterion takes some free term when all are useless and independent."""
    widths, included = space.widths[space.free], space.widths[space.include].sum()
    if isinstance(problem, Means):
        stays = _mean_aicc_stays(problem, included, widths)
    elif name == "ridge_cp":
        stays = _ridge_cp_stays(problem, widths)
    else:
        stays = _aicc_stays(problem, included, widths)
    return float(1 - stays.prod())


def _cautions(problem: Problem, name: str, space: Space) -> Iterator[str]:
    """Where a criterion for prediction is far from a test, on either side."""
    other = problem.error_rate_criterion or "bic"
    if problem.error_rate_criterion is None and problem.n / 3 < problem.p <= 2 * problem.n:
        yield (
            f"With {problem.p:,} components and {problem.sample_size:,.0f} rows, {name} misses "
            f'moderate effects. criterion="ridge_naive" finds more of them, and more noise.'
        )
    if name not in _WITH_KNOWN_NOISE:
        return
    chance = _chance_of_noise(problem, space, name)
    if chance > _MOSTLY:
        yield (
            f"Among {space.free.sum():,} terms, {name} usually admits some noise. To find the real "
            f'ones, use criterion="{other}".'
        )
    elif chance < _HARDLY_EVER and other == "calibrated":
        yield (
            f"Here {name} is stricter than a test, and leaves out real effects that are too weak "
            f'to improve prediction. To find those, use criterion="{other}".'
        )


def _aim(problem: Problem, name: str, space: Space) -> Iterator[str]:
    if name in _FOR_REAL_TERMS:
        other = ' For each term\'s probability, and to predict, use criterion="bayes".'
        yield f"Aim: {name} aims at finding real terms." + other * (name == "calibrated")
        return
    yield f"Aim: {name} aims at prediction."
    if space.free.any() and space.max_size > space.include.sum():
        yield from _cautions(problem, name, space)


def _saturation(problem: Problem, name: str, space: Space, best: np.ndarray) -> Iterator[str]:
    """As k nears n - p, log|V| falls without bound on noise, which a fixed cost cannot offset."""
    if isinstance(problem, Regression) and name in _WITH_FIXED_COST:
        k = problem.spanning(best).sum() + problem.intercept
        if 2 * k > problem.n - problem.p and (space.terms(best) & space.free).any():
            yield (
                f"The best model leaves {problem.n - k:.0f} of {problem.n:.0f} rows for its "
                f"residuals. With so few, {name} favours large models even on noise; aicc does not."
            )


def notes(
    problem: Problem,
    criterion: Criterion,
    space: Space,
    best: np.ndarray,
    automatic: bool,
    most_columns: int | None,
) -> Iterator[str]:
    """Sentences for the end of a result's account. `best` is the best model's mask of columns."""
    if automatic:
        yield from _aim(problem, criterion.name, space)
    yield from _saturation(problem, criterion.name, space, best)
    if (made := calibration_of(criterion)) is not None:
        signed = "" if problem.intercept else "signed "  # type: ignore[union-attr]
        shuffles = "sign flips" if made.flips else f"{signed}permutations"
        yield (
            f"Penalty: set by {made.draws} {shuffles} of the rows (seed {made.seed}), so that "
            f"noise alone gives a term with chance {criterion.parameters[0]:g}. No model may have "
            f"more than {made.most_columns} columns."
        )
    elif isinstance(criterion, Bayes):
        yield (
            "Under bayes, weights are posterior probabilities, and estimates are shrunk by the "
            "prior. To predict, use average()."
        )
    elif fdr_penalties(criterion, problem) is not None:
        statistic = "t" if problem.pooled else "Welch's t"
        yield (
            f"Penalty: set by quantiles of {statistic}, for a false discovery rate of about "
            f"{criterion.parameters[0]:g} among the {problem.p:,} components."
        )
    elif most_columns is not None and not space.plain:
        yield f"No model may have more than {most_columns} columns; max_size lifts that limit."
