"""From a user's data to a problem."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from jaxaic._inputs._coding import coded
from jaxaic._inputs._labels import labels_of
from jaxaic._inputs._limits import within_memory
from jaxaic._inputs._read import read_regression, read_samples
from jaxaic.linalg import is_traced
from jaxaic.problems import Means, Regression, reduce_means

Missing = Literal["raise", "drop"]
Groups = Mapping[Any, Sequence[Hashable]] | None


def regression(
    X: Any,
    Y: Any,
    intercept: bool = True,
    weights: Any = None,
    future: Any = None,
    random: Any = None,
    *,
    missing: Missing = "raise",
    groups: Groups = None,
    marginality: bool = True,
    offset: Any = None,
    responses: Any = None,
) -> Regression:
    """Reduce a regression of p responses on K predictors to what scoring its submodels needs.

    Rows are observations, and either p or K may exceed their number. Concrete data are reduced
    in float64 whatever JAX's x64 flag says. The function is pure under `jit`, `vmap`, `grad` and
    `shard_map`: there, wrong shapes raise while tracing, and a bad value in a traced argument
    makes every score `+inf`.

    Args:
        X: The predictors, without an intercept column: an array of shape (n, K) or (n,), or a
            pandas or polars frame or Series, whose text and categorical columns become factors.
            Or a formula such as `"y1 + y2 ~ a * b + log(x)"`, which needs the `formula` extra.
        Y: The responses, of shape (n, p) or (n,). After a formula, the data frame that it reads.
        intercept: Whether every model has an intercept. It has no mask entry. A formula turns it
            off with `0 +` or `- 1`.
        weights: A precision for each row, as in R's `lm`. A row of weight 0 does not count in n.
            With a formula, this may be the name of a column.
        future: The m rows of predictors at which `paic` and `mpaic` judge prediction, laid out
            as `X` is.
        random: The predictors that `aicm` takes as random: a boolean for each column or each
            term, or a list of the labels of columns or terms.
        missing: `"raise"` names the first NaN, infinite, null or masked value. `"drop"` leaves
            out every row that has one, once for all candidates.
        groups: Predictors that enter and leave together, as in `{"size": ["height", "weight"]}`.
            Members are names, or positions for plain arrays.
        marginality: Whether an interaction may enter only with its main effects.
        offset: A known part of the responses, with coefficient 1 in every model: a number for each
            row, or for each row and response. With a formula, this may be the name of a column,
            and adds to any `offset()` terms.
        responses: The responses of a formula that has no left side, such as `"~ a * b"`: an array
            or a frame with a row for each of the data's, or a list of names of the data's columns.
            The formula's "." leaves out the columns that have a response's name.

    Returns:
        An immutable pytree, to pass to `select` or to a criterion. Its `columns` is the length of
        a mask, which counts each column of a factor or an interaction.

    Examples:
        >>> import numpy as np, jaxaic as ja
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(60, 3))
        >>> Y = X[:, [1]] + rng.normal(size=(60, 2))
        >>> problem = ja.regression(X, Y)
        >>> problem
        Regression(n=60, columns=3, p=2)
        >>> int(ja.criteria.bic(problem, np.eye(3, dtype=bool)).argmin())
        1

        A formula, in which the factor takes two columns and its interaction two more:

        >>> import pandas as pd
        >>> frame = pd.DataFrame({"u": Y[:, 0], "v": Y[:, 1], "x": X[:, 1], "site": [*"abc"] * 20})
        >>> ja.regression("u + v ~ site * x", frame)
        Regression(n=60, columns=5, p=2)
        >>> ja.regression("~ site * x", frame, responses=Y)
        Regression(n=60, columns=5, p=2)
    """
    options: dict[str, Any] = {"missing": missing, "groups": groups, "marginality": marginality}
    options |= {"offset": offset, "responses": responses}
    with within_memory():
        data = read_regression(X, Y, intercept, weights, future, random, **options)
        return data.problem()


def _means(samples: list[Any], basis: Any, missing: Missing, groups: Groups) -> Means:
    with within_memory():
        data = read_samples(samples, basis, missing=missing, groups=groups)
        return replace(reduce_means(data.samples, data.basis), labels=data.labels)


def mean_vector(
    Y: Any, basis: Any = None, *, missing: Missing = "raise", groups: Groups = None
) -> Means:
    """Reduce one sample, to choose which components of its mean are not zero.

    With a `basis`, the choice is of the vectors whose span holds the mean, as for a growth curve.
    There may be more components than rows. The function is pure, as `regression` is.

    Args:
        Y: N ≥ 2 observations of p components: an array of shape (N, p), or a data frame.
        basis: A matrix of shape (p, K) with the candidate vectors as columns; see
            `polynomial_basis`. By default the identity, which is never formed. The rows of a pandas
            frame are matched to the components by name if its index holds their names.
        missing: `"raise"` names the first NaN, infinite, null or masked value. `"drop"` leaves
            out every row that has one, and needs concrete data.
        groups: Components, or columns of `basis`, that enter and leave together, as in
            `{"pathway": ["gene1", "gene2"]}`.

    Returns:
        An immutable pytree, to pass to `select` or to a criterion.

    Examples:
        >>> import numpy as np, jaxaic as ja
        >>> Y = np.random.default_rng(0).normal(size=(40, 3)) + [0, 0, 2]
        >>> problem = ja.mean_vector(Y)
        >>> problem
        Means(N=40, groups=1, columns=3, p=3)
        >>> int(ja.criteria.aicc(problem, np.eye(3, dtype=bool)).argmin())
        2
    """
    return _means([Y], basis, missing, groups)


def two_sample(
    Y1: Any, Y2: Any, basis: Any = None, *, missing: Missing = "raise", groups: Groups = None
) -> Means:
    """Reduce two samples with a common covariance, to choose where their means differ.

    The difference is the first mean less the second. There may be more components than rows.
    The function is pure, as `regression` is.

    Args:
        Y1: The first sample: an array of shape (N1, p), or a data frame.
        Y2: The second, of shape (N2, p). Two frames' columns are matched by name. One sample may
            have a single row.
        basis: As for `mean_vector`, with the difference in place of the mean.
        missing: As for `mean_vector`.
        groups: As for `mean_vector`.

    Returns:
        An immutable pytree, to pass to `select` or to a criterion.

    Examples:
        >>> import numpy as np, jaxaic as ja
        >>> rng = np.random.default_rng(0)
        >>> treated, control = rng.normal(size=(8, 50)), rng.normal(size=(10, 50))
        >>> treated[:, 7] += 4
        >>> problem = ja.two_sample(treated, control)
        >>> int(ja.criteria.ridge_identity(problem, np.eye(50, dtype=bool)).argmin())
        7
    """
    return _means([Y1, Y2], basis, missing, groups)


def design_for(problem: Regression, X: Any, columns: np.ndarray | None = None) -> Any:
    """New predictors as `float[m, K]`, coded as the problem's own were; or only these columns."""
    design = coded(labels_of(problem), X, "the new X", columns)
    return design if is_traced(design) else np.asarray(design, float)
