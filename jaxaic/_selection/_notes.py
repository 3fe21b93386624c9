"""What a result says about its criterion: how the penalty was set, and advice."""

from collections.abc import Iterator

import numpy as np
import scipy.special

from jaxaic.criteria import Criterion, aicc, calibration_of, fdr_penalties
from jaxaic.problems import Problem, Regression
from jaxaic.search import Space

_LIKELY = 0.8


def _chance_of_noise(problem: Regression, space: Space) -> float:
    """Roughly how often `aicc` takes some free term when all are useless and independent."""
    n, p, widths = problem.n, problem.p, space.widths[space.free]
    k = problem.intercept + space.widths[space.include].sum()
    g = n - k - p - 1
    widths = widths[widths < g]
    rise = p * widths * (2 * n - p - 1) / (g * (g - widths))
    # Bartlett's approximation to Wilks' lambda.
    statistics = (n - k - (p + widths + 1) / 2) * rise
    return 1 - np.prod(scipy.special.chdtr(p * widths, statistics))


def notes(problem: Problem, criterion: Criterion, space: Space, automatic: bool) -> Iterator[str]:
    """Sentences for the end of a result's account."""
    if (made := calibration_of(criterion)) is not None:
        signed = "" if problem.intercept else "signed "  # type: ignore[union-attr]
        shuffles = "sign flips" if made.flips else f"{signed}permutations"
        yield (
            f"Penalty: set by {made.draws} {shuffles} of the rows (seed {made.seed}), so that "
            f"noise alone gives a term with chance {criterion.parameters[0]:g}. No model may have "
            f"more than {made.most_columns} columns."
        )
    elif fdr_penalties(criterion, problem) is not None:
        yield (
            f"Penalty: set by quantiles of t, for a false discovery rate of about "
            f"{criterion.parameters[0]:g} among the {problem.p:,} components."
        )
    elif (
        automatic
        and criterion is aicc
        and isinstance(problem, Regression)
        and _chance_of_noise(problem, space) > _LIKELY
    ):
        yield (
            f"Among {space.free.sum():,} terms, aicc usually admits some noise. To find the real "
            f'ones, use criterion="calibrated".'
        )
