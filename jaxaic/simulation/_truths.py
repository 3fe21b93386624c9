"""What a design says about the distribution that it drew from, and about what is predicted."""

from typing import Any, NamedTuple


class SameDesign(NamedTuple):
    """The truth of a regression that predicts new responses at the observed predictors.

    Attributes:
        mean: `[n, p]`, the expected responses. They need not be linear in the predictors.
        covariance: Of one row's errors: a matrix, a vector of variances or one variance.
        support: `bool[K]`, the true model, if there is one.
        weights: The weights given to `regression`, if any. Row i has covariance
            `covariance / weights[i]`.
    """

    mean: Any
    covariance: Any
    support: Any = None
    weights: Any = None


class FutureDesign(NamedTuple):
    """The truth of a regression that predicts at the design given to it as `future`.

    Attributes:
        mean: `[m, p]`, the expected responses at the future design.
        covariance: Of one future row's errors: a matrix, a vector of variances or one variance.
        support: `bool[K]`, the true model, if there is one.
    """

    mean: Any
    covariance: Any
    support: Any = None


class RandomDesign(NamedTuple):
    """The truth of a regression that predicts n new rows whose predictors are drawn afresh.

    The true model is that of the non-zero coefficients.

    Attributes:
        coefficients: `[K, p]`.
        covariance: Of one row's errors: a matrix, a vector of variances or one variance.
        predictor_covariance: Of one row's predictors, in the same forms. A fixed predictor has
            variance 0.
        predictor_mean: `[K]`; or `[n, K]`, holding the values of the fixed predictors.
        intercept: `[p]`, or one number.
    """

    coefficients: Any
    covariance: Any
    predictor_covariance: Any
    predictor_mean: Any = 0.0
    intercept: Any = 0.0


class TrueMean(NamedTuple):
    """The truth of a one-sample or two-sample problem.

    Attributes:
        mean: `[p]`, the mean, or the first mean less the second.
        covariance: Of one row: a matrix, a vector of variances or one variance.
        support: `bool[K]`, the true model. Without a basis it is that of the non-zero means.
    """

    mean: Any
    covariance: Any
    support: Any = None


Truth = SameDesign | FutureDesign | RandomDesign | TrueMean

TARGETS = {
    SameDesign: "the same design",
    FutureDesign: "the future design",
    RandomDesign: "a random design",
    TrueMean: "a new sample",
}
